// The requests that the fast lane may read: those on which no parser could disagree.
import type { RequestFields } from "../http/request.js";

const REQUEST_LINE = /(?:GET|HEAD) \/[\w\-.~!$&'()*+,;=:@%/?]* HTTP\/1\.1\r\n/y;
const FIELD_LINE = /[A-Za-z0-9-]+: [\x21-\x7e](?:[\x20-\x7e]*[\x21-\x7e])?\r\n/y;
const MOST_FIELDS = 100;

/** Fields that bring a body or change the protocol, and those that node:http treats in its own way. */
const DOUBTFUL = new Set([
  "content-length",
  "transfer-encoding",
  "upgrade",
  "expect",
  "proxy-connection",
  "set-cookie",
]);

/** Where the request line at the start of `text` ends, or -1 if it is not a plain GET or HEAD. */
export function requestLineEnd(text: string): number {
  REQUEST_LINE.lastIndex = 0;
  return REQUEST_LINE.test(text) ? REQUEST_LINE.lastIndex : -1;
}

/** Reads field lines up to and including the empty one, which must end `block`. `undefined` at any doubt. */
export function plainFields(block: string): RequestFields | undefined {
  const fields: Record<string, string> = {};
  const end = block.length - 2;
  for (let at = 0, count = 0; at < end; at = FIELD_LINE.lastIndex) {
    FIELD_LINE.lastIndex = at;
    if (!FIELD_LINE.test(block) || ++count > MOST_FIELDS) return undefined;
    const colon = block.indexOf(":", at);
    const name = block.slice(at, colon).toLowerCase();
    if (name in fields || DOUBTFUL.has(name)) return undefined;
    fields[name] = block.slice(colon + 2, FIELD_LINE.lastIndex - 2);
  }
  const { host, connection = "close" } = fields;
  return host !== undefined && /^(?:close|keep-alive)$/i.test(connection) ? Object.freeze(fields) : undefined;
}
