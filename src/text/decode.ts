import { isAscii, isUtf8 } from "node:buffer";
import { detectEncoding } from "./detect-encoding.js";

export interface TextOptions {
  /** Whether `<meta charset>` and an XML declaration count. */
  markup?: boolean;
  /** The encoding of text that is not UTF-8 and announces none, or `auto` to detect it. */
  charset?: string | undefined;
}

const SAMPLE = 512;
const ESCAPE = 27;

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

/** Of the characters beyond ASCII, the share that is valid UTF-8. */
function utf8Share(bytes: Uint8Array): number {
  const text = new TextDecoder().decode(bytes);
  let all = 0;
  let valid = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7f) all++;
    if (code > 0x7f && code !== 0xfffd) valid++;
  }
  return valid / all;
}

/** The standard name for an encoding's label: `shift_jis` for `SJIS`. Throws if it cannot be a `charset`. */
export function parseCharset(label: string): string {
  const name = label.trim().toLowerCase();
  if (name === "auto") return name;
  // Windows knows its encodings by their code pages, of which the Encoding Standard has only some.
  const pages: Record<string, string> = {
    874: "tis-620",
    932: "sjis",
    936: "gbk",
    949: "euc-kr",
    950: "big5",
  };
  const page = /^(?:cp|ms|windows)-?(\d+)$/.exec(name)?.[1];
  let encoding: string;
  try {
    ({ encoding } = new TextDecoder(pages[page ?? 0] ?? name));
  } catch {
    throw new RangeError(
      `expected "auto" or an encoding such as gbk, shift_jis or windows-1251, not "${label}"`,
    );
  }
  if (encoding.startsWith("utf-16"))
    throw new RangeError("UTF-16 is always recognised, and cannot be the charset");
  return encoding;
}

/** ISO-2022-JP has only ASCII's bytes, and so passes for UTF-8. An escape sequence begins its Japanese. */
function isIso2022(bytes: Uint8Array): boolean {
  const at = bytes.indexOf(ESCAPE);
  return (
    at >= 0 && bytes[at + 1] === 0x24 && (bytes[at + 2] === 0x42 || bytes[at + 2] === 0x40) && isAscii(bytes)
  );
}

/** The encoding that `charset` gives to text that announces none. `undefined` for UTF-8, and where there is doubt. */
export function legacyEncoding(bytes: Uint8Array, charset: string | undefined): string | undefined {
  if (charset === undefined) return undefined;
  if (isIso2022(bytes)) return "iso-2022-jp";
  // A stray byte does not make UTF-8 something else. By chance, about a third of GBK or Thai is valid UTF-8.
  if (isUtf8(bytes) || utf8Share(bytes) >= 0.75) return undefined;
  return charset === "auto" ? detectEncoding(bytes) : charset;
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

const isControl = (byte: number): boolean =>
  byte === 0x7f || (byte < 0x20 && byte !== ESCAPE && (byte < 8 || byte > 13));

/** Perl's `-B`: a NUL, or over a third odd bytes, in the first 512, unless they are clean text in UTF-8 or `charset`. */
export function isBinary(bytes: Uint8Array, charset?: string): boolean {
  const sample = bytes.subarray(0, SAMPLE);
  if (sample.includes(0)) return true;
  const highIsOdd = !startsAsUtf8(sample);
  const odd = sample.filter((byte) => isControl(byte) || (highIsOdd && byte > 0x7f));
  if (odd.length * 3 <= sample.length) return false;
  return odd.some(isControl) || !legacyEncoding(bytes.subarray(0, 2 * SAMPLE), charset);
}

/** Whether `decodeText` would find text here: the bytes are not binary, or they announce an encoding. */
export function isText(bytes: Uint8Array, { markup = false, charset }: TextOptions = {}): boolean {
  return announcedEncoding(bytes, markup) !== undefined || !isBinary(bytes, charset);
}

/**
 * Reads a file as people save it: in the encoding it announces, else UTF-8, else `charset`, else Windows-1252.
 * The byte-order mark is dropped and every line ends in `\n`.
 */
export function decodeText(bytes: Uint8Array, { markup = false, charset }: TextOptions = {}): string {
  const encoding =
    announcedEncoding(bytes, markup) ??
    legacyEncoding(bytes, charset) ??
    (isUtf8(bytes) || utf8Share(bytes) >= 0.5 ? "utf-8" : "windows-1252");
  // Browsers read GBK as GB18030, which holds it. Node 20 does not.
  const decoder = new TextDecoder(encoding === "gbk" ? "gb18030" : encoding);
  // Only its streaming mode keeps Node 20 from reading Windows-1252 as Latin-1.
  const text =
    encoding === "utf-8" ? decoder.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode();
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}
