import { formatSize, HttpError } from "plexus-server";
import { decodePairs, formCharsetOf, percentDecode, type RawPair, type RawText } from "./charset.js";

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

function unescaped(text: string): RawText {
  return { bytes: percentDecode(text.replaceAll("+", " ")) };
}

/** As `URLSearchParams` reads it, except that bytes which are not UTF-8 are not lost. */
export function parseUrlEncoded(body: Buffer, maxFields: number, contentType = ""): [string, string][] {
  const pairs: RawPair[] = [];
  for (const [pair] of body.toString("latin1").matchAll(/[^&]+/g)) {
    if (pairs.length === maxFields) throw tooManyFields(maxFields);
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    pairs.push([unescaped(pair.slice(0, equals)), unescaped(pair.slice(equals + 1))]);
  }
  return decodePairs(pairs, formCharsetOf(pairs, contentType));
}
