// The encoding of a form's text. Here "bytes" are strings with one byte in each character.
import { isUtf8 } from "node:buffer";
import { MIMEType, TextDecoder } from "node:util";
import { HttpError } from "plexus-server";

/** A name or a value as it was sent. */
export interface RawText {
  readonly bytes: string;
  /** The encoding that this text declares for itself. */
  readonly charset?: string | undefined;
}

export type RawPair = readonly [name: RawText, value: RawText];

/** Control characters and the five bytes that Windows-1252 lacks. */
const NOT_WINDOWS_1252 = /[^\t\n\r -~\x80-\xff]|[\x81\x8d\x8f\x90\x9d]/;
/** Four different accented letters or marks in a row and after no Latin one, as in most words of other scripts. */
const OTHER_SCRIPT =
  /(?<![A-Za-z])([\x80-\xff])(?!\1)([\x80-\xff])(?!\1|\2)([\x80-\xff])(?!\1|\2|\3)[\x80-\xff]/;
/** The end of a word such as „Gruß“ or “CAFÉ”, which is valid UTF-8 by chance. */
const LETTER_AND_MARK = /(?<=[A-Za-z])[\xc6-\xdf][\x85\x91-\x94\x96\x97\x99\xa0\xab\xae\xbb]/g;
/** What libraries put in a Content-Type when they are told no charset, whatever the bytes are. */
const DEFAULT_LABEL = /^(?:iso-8859-1|us-ascii)$/i;

export function mimeTypeOf(text: string): MIMEType | undefined {
  try {
    return new MIMEType(text);
  } catch {
    return undefined;
  }
}

/** A visitor's text, short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}...` : text);
}

/** Whether bytes that are not UTF-8 read as Western text, and not as another script or as UTF-8 with a flaw. */
function isWestern(bytes: string): boolean {
  if (NOT_WINDOWS_1252.test(bytes) || OTHER_SCRIPT.test(bytes.replaceAll("\xa0", " "))) return false;
  const beyondAscii = Buffer.from(bytes.replace(LETTER_AND_MARK, "\xff"), "latin1")
    .toString()
    .replace(/\p{ASCII}+/gu, "");
  return beyondAscii.replaceAll("\ufffd", "").length * 2 < beyondAscii.length;
}

function decoderFor(charset: string): TextDecoder | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: !/16/.test(charset) });
  } catch {
    return undefined;
  }
}

function decodeAs(charset: string, bytes: string, what: string): string {
  const isBigEndian = /^utf-16$/i.test(charset) && bytes.startsWith("\xfe\xff");
  const decoder = decoderFor(isBigEndian ? "utf-16be" : charset);
  if (!decoder) throw new HttpError(400, `The charset ${quote(charset)} is not known here.`);
  try {
    // Only its streaming mode keeps Node 20 from reading Windows-1252 as Latin-1.
    return decoder.decode(Buffer.from(bytes, "latin1"), { stream: true }) + decoder.decode();
  } catch {
    throw new HttpError(400, `${what} is not valid ${decoder.encoding}.`);
  }
}

/** Reads text as it declares, else in the form's charset, else as UTF-8 or Windows-1252. `what` names it in a 400. */
export function decodeField(text: RawText, formCharset: string | undefined, what: string): string {
  const { bytes, charset = formCharset } = text;
  const buffer = Buffer.from(bytes, "latin1");
  const isTold = charset !== undefined && !DEFAULT_LABEL.test(charset) && decoderFor(charset) !== undefined;
  if (!isTold && isUtf8(buffer)) return buffer.toString();
  if (charset !== undefined) return decodeAs(charset, bytes, what);
  if (isWestern(bytes)) return decodeAs("windows-1252", bytes, what);
  const cure = "Send UTF-8, or name the encoding in a field called _charset_.";
  throw new HttpError(400, `${what} is neither UTF-8 nor Western text. ${cure}`);
}

/** The encoding that a form declares: in a `_charset_` field (RFC 7578 §4.6), else in its Content-Type. */
export function formCharsetOf(pairs: readonly RawPair[], contentType: string): string | undefined {
  const named = pairs.find(([name, value]) => name.bytes === "_charset_" && value.bytes !== "");
  const charset = named?.[1].bytes ?? mimeTypeOf(contentType)?.params.get("charset");
  // As in HTML, a form whose syntax is ASCII cannot be in UTF-16.
  return charset?.replace(/^utf-16.*/i, "utf-8") || undefined;
}

export function decodePairs(pairs: readonly RawPair[], charset: string | undefined): [string, string][] {
  return pairs.map(([rawName, value]) => {
    const name = decodeField(rawName, charset, "A field's name");
    return [name, decodeField(value, charset, `The field ${quote(name)}`)];
  });
}

export function percentDecode(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
