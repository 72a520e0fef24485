import { isUtf8 } from "node:buffer";
import { formatSize, HttpError } from "plexus-server";

export interface TextLimits {
  readonly maxFields: number;
  readonly maxTextSize: number;
}

export function tooManyFields(limit: number): HttpError {
  return new HttpError(413, `The form has more than ${limit} fields.`);
}

export function tooMuchText(limit: number): HttpError {
  return new HttpError(413, `The form has more than ${formatSize(limit)} of text.`);
}

/** A browser posts in the encoding of the page, and says nothing of it. Unlike `decodeText`, this keeps CRLF. */
export function fieldText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  // Only its streaming mode keeps Node 20 from reading Windows-1252 as Latin-1.
  return new TextDecoder("windows-1252").decode(bytes, { stream: true });
}

/** The JSON of a form's fields. A name that comes more than once has a list of its values. */
export function fieldsJson(pairs: readonly (readonly [string, string])[]): string {
  const fields: Record<string, string | string[]> = Object.create(null);
  for (const [name, value] of pairs) {
    const earlier = fields[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else fields[name] = earlier === undefined ? value : [earlier, value];
  }
  return JSON.stringify(fields);
}

function unescaped(text: string): string {
  const bytes = text
    .replaceAll("+", " ")
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return fieldText(Buffer.from(bytes, "latin1"));
}

/** As `URLSearchParams` reads it, except that bytes which are not UTF-8 are not lost. */
export function parseUrlEncoded(body: Buffer, maxFields: number): [string, string][] {
  const pairs: [string, string][] = [];
  for (const [pair] of body.toString("latin1").matchAll(/[^&]+/g)) {
    if (pairs.length === maxFields) throw tooManyFields(maxFields);
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    pairs.push([unescaped(pair.slice(0, equals)), unescaped(pair.slice(equals + 1))]);
  }
  return pairs;
}
