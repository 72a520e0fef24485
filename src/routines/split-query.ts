import { displayName, nameFromBytes } from "../http/path.js";

function decodeEscapes(escapes: string): string {
  return displayName(nameFromBytes(Buffer.from(escapes.replaceAll("%", ""), "hex")));
}

/**
 * The words of a `?word+word` query: split on `+`, then decoded, so `%2B` is a plus within a word.
 * It never fails: bytes that are not UTF-8 are read as Latin-1, and a stray `%` stays.
 */
export function splitQuery(queryString: string): string[] {
  if (queryString === "") return [];
  return queryString.split("+").map((word) => word.replace(/(?:%[0-9A-Fa-f]{2})+/g, decodeEscapes));
}
