import { isUtf8 } from "node:buffer";

const SAMPLE = 512;

/** UTF-16 by its byte-order mark, or by the NULs that mostly-ASCII text leaves on one side of each pair. */
function utf16Encoding(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const pairs = Math.min(bytes.length, SAMPLE) >> 1;
  if (pairs < 4) return undefined;
  const isText = (byte = 0): boolean => (byte >= 0x20 && byte < 0x7f) || (byte >= 9 && byte <= 13);
  let little = 0;
  let big = 0;
  for (let at = 0; at < pairs * 2; at += 2) {
    if (bytes[at] === 0 && bytes[at + 1] === 0) return undefined;
    if (bytes[at + 1] === 0 && isText(bytes[at])) little++;
    if (bytes[at] === 0 && isText(bytes[at + 1])) big++;
  }
  if (little > pairs * 0.75) return "utf-16le";
  return big > pairs * 0.75 ? "utf-16be" : undefined;
}

/** Whether the bytes are UTF-8, allowing for a last character that the end of a sample has cut. */
export function startsAsUtf8(sample: Uint8Array): boolean {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(sample, { stream: true });
    return true;
  } catch {
    return false;
  }
}

/** A stray byte does not make a UTF-8 file something else. Legacy text all but never forms valid sequences. */
function isMostlyUtf8(bytes: Uint8Array): boolean {
  if (isUtf8(bytes)) return true;
  const text = new TextDecoder().decode(bytes);
  let balance = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7f) balance += code === 0xfffd ? -1 : 1;
  }
  return balance >= 0;
}

/** The encoding that a file announces: by its byte-order mark, or in markup by a declaration near its start. */
export function announcedEncoding(bytes: Uint8Array, markup: boolean): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  const wide = utf16Encoding(bytes);
  if (wide || !markup) return wide;
  const start = Buffer.from(bytes.subarray(0, 1024)).toString("latin1");
  const label = /<(?:meta\s[^<>]*?charset|\?xml\s[^<>]*?encoding)\s*=\s*["']?([\w:.-]+)/i.exec(start)?.[1];
  try {
    // A declaration that could be read as ASCII cannot be in UTF-16, whatever it claims.
    return label && new TextDecoder(label).encoding.replace(/^utf-16.*/, "utf-8");
  } catch {
    return undefined;
  }
}

/** Perl's `-B`: a NUL, or over a third odd bytes, in the first 512, unless they are clean UTF-8 text. */
export function isBinary(bytes: Uint8Array): boolean {
  const sample = bytes.subarray(0, SAMPLE);
  if (sample.includes(0)) return true;
  const highIsOdd = !startsAsUtf8(sample);
  const isControl = (byte: number): boolean =>
    byte === 0x7f || (byte < 0x20 && byte !== 27 && (byte < 8 || byte > 13));
  return sample.filter((byte) => isControl(byte) || (highIsOdd && byte > 0x7f)).length * 3 > sample.length;
}

/** Whether `decodeText` would find text here: the bytes are not binary, or they announce an encoding. */
export function isText(bytes: Uint8Array, { markup = false }: { markup?: boolean } = {}): boolean {
  return announcedEncoding(bytes, markup) !== undefined || !isBinary(bytes);
}

/**
 * Reads a file as people save it: in the encoding it announces, else UTF-8, else Windows-1252.
 * The byte-order mark is dropped and every line ends in `\n`. With `markup`, `<meta charset>` counts.
 */
export function decodeText(bytes: Uint8Array, { markup = false }: { markup?: boolean } = {}): string {
  const encoding = announcedEncoding(bytes, markup) ?? (isMostlyUtf8(bytes) ? "utf-8" : "windows-1252");
  const decoder = new TextDecoder(encoding);
  // Only its streaming mode keeps Node 20 from reading Windows-1252 as Latin-1.
  const text =
    encoding === "utf-8" ? decoder.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode();
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}
