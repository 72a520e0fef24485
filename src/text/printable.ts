import { nameBytes, percentEncode } from "../http/path.js";

/** Control characters, line separators, the marks that reorder text, and bytes that were not UTF-8. */
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+/gu;

/** Writes what cannot be printed as `%xx`, so that a visitor's text cannot forge a line or drive a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (run) => percentEncode(nameBytes(run)).toLowerCase());
}
