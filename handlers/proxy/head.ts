// The head of an HTTP/1 response, and its trailers (RFC 9112 §4 and §5).
import { trimBlanks } from "../../src/internal.js";
import type { Fields } from "./fields.js";

export interface Head {
  readonly status: number;
  readonly isHttp10: boolean;
  /** By lower-case name. A repeated field is a list. */
  readonly fields: Fields;
}

/** The message completes "the upstream ...". */
export class MalformedResponse extends Error {}

const STATUS_LINE = /^HTTP\/1\.[01] [1-5]\d\d(?: [^\r\n]*)?\r?\n/;
const FIELD_LINE = /([!#$%&'*+.^_`|~0-9A-Za-z-]+)[ \t]*:([\t\x20-\x7e\x80-\xff]*)\r?\n/y;
const FOLDED_LINE = /[ \t]([\t\x20-\x7e\x80-\xff]*)\r?\n/y;

const startsFold = (code: number): boolean => code === 0x20 || code === 0x09;

/** The start of the line at `at`, for the log. */
export function quoteLine(text: string, at = 0): string {
  return JSON.stringify(text.slice(at, at + 60).split(/\r?\n/)[0]);
}

/** Reads from `start` to the blank line that ends `text`. A blank before a colon is dropped, and a fold becomes a space. */
export function parseFields(text: string, start = 0): Fields {
  const fields: Fields = {};
  const end = text.length - (text.endsWith("\r\n") ? 2 : 1);
  for (let at = start; at < end; ) {
    FIELD_LINE.lastIndex = at;
    const line = FIELD_LINE.exec(text);
    if (!line) throw new MalformedResponse(`sent ${quoteLine(text, at)} for a header field`);
    const name = (line[1] as string).toLowerCase();
    let value = trimBlanks(line[2] as string);
    for (at = FIELD_LINE.lastIndex; at < end && startsFold(text.charCodeAt(at)); at = FOLDED_LINE.lastIndex) {
      FOLDED_LINE.lastIndex = at;
      const more = FOLDED_LINE.exec(text)?.[1];
      if (more === undefined) throw new MalformedResponse(`sent ${quoteLine(text, at)} for a header field`);
      value += ` ${trimBlanks(more)}`;
    }
    const earlier = fields[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else if (name !== "__proto__") fields[name] = typeof earlier === "string" ? [earlier, value] : value;
  }
  return fields;
}

/** `text` has one byte in each character, and ends with the blank line. */
export function parseHead(text: string): Head {
  if (!STATUS_LINE.test(text)) throw new MalformedResponse(`sent ${quoteLine(text)} for a status line`);
  const fields = parseFields(text, text.indexOf("\n") + 1);
  return { status: Number(text.slice(9, 12)), isHttp10: text[7] === "0", fields };
}
