import { trimBlanks } from "../http/blanks.js";
import { reasonPhrase } from "../http/error.js";
import { type FieldsInit, isFieldValue, isToken, mergeFields } from "../http/fields.js";

/** Header fields by lower-case name. A repeated field is a list, in the order given. */
type HeaderTable = Record<string, string | string[]>;

const HEAD_LIMIT = 64 * 1024;

function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/**
 * Adds one `Name: value` field, which may be folded, to `headers`. A name that is there already becomes a list.
 * Throws a `SyntaxError` for anything else, so a line break in the text cannot add a second field.
 */
export function addHeader(headers: HeaderTable, field: string): void {
  if (field.length > HEAD_LIMIT) throw new RangeError("the header is longer than the limit of 64 KiB");
  const colon = field.indexOf(":");
  const name = trimBlanks(field.slice(0, Math.max(colon, 0)));
  const key = name.toLowerCase();
  if (!isToken(name) || !field.startsWith(name) || key === "__proto__") {
    throw new SyntaxError(`${quote(field)} is not a header of the form "Name: value"`);
  }
  const value = field
    .slice(colon + 1)
    .replace(/\r?\n$/, "")
    .split(/\r?\n[ \t]/)
    .map(trimBlanks)
    .filter((line) => line !== "")
    .join(" ");
  if (!isFieldValue(value)) {
    throw new SyntaxError(`header ${quote(name)} holds a control character or one beyond Latin-1`);
  }
  const known = Object.hasOwn(headers, key) ? headers[key] : undefined;
  if (Array.isArray(known)) known.push(value);
  else headers[key] = known === undefined ? value : [known, value];
}

/**
 * Reads RFC 822 headers up to the first empty line, in a form that `Reply` takes: names in lower case, folded
 * lines joined by a space, repeats as a list. Lines end in CRLF or LF, and bytes are read as Latin-1.
 * Throws a `SyntaxError` for a line that is no header, and a `RangeError` past 64 KiB.
 */
export function parseHeaders(input: string | Uint8Array): HeaderTable {
  const reach = HEAD_LIMIT + "\r\n\r\n".length;
  const text =
    typeof input === "string"
      ? input.slice(0, reach)
      : Buffer.from(input.subarray(0, reach)).toString("latin1");
  const end = text.search(/^\r?\n|\r?\n(?:\r?\n|$)/);
  if ((end < 0 ? text.length : end) > HEAD_LIMIT) {
    throw new RangeError("the headers are longer than the limit of 64 KiB");
  }
  const head = end < 0 ? text : text.slice(0, end);
  const headers: HeaderTable = {};
  if (head !== "") for (const field of head.split(/\r?\n(?![ \t])/)) addHeader(headers, field);
  return headers;
}

/** Writes a `Name: value` line, ending in CRLF, for each value. It folds none, since HTTP forbids that. */
export function unparseHeaders(headers: FieldsInit): string {
  let text = "";
  for (const [key, values] of Object.entries(mergeFields(undefined, headers))) {
    const name = key.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
    for (const value of [values].flat()) text += `${name}: ${value}\r\n`;
  }
  return text;
}

/**
 * The head of an HTTP/1.1 reply, for a service or a connection taken over: the status line, `Date`,
 * `Content-Type` if `type` is given, `headers` and the empty line. Framing the body is the caller's job.
 */
export function mimeHeader(status: number, type?: string, headers?: FieldsInit): string {
  if (!Number.isInteger(status) || status < 100 || status > 599) {
    throw new RangeError(`a status is from 100 to 599, not ${status}`);
  }
  const standard = mergeFields(undefined, { date: new Date().toUTCString(), "content-type": type });
  return `HTTP/1.1 ${status} ${reasonPhrase(status)}\r\n${unparseHeaders(mergeFields(standard, headers))}\r\n`;
}
