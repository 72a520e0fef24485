import type { OutgoingHttpHeaders } from "node:http2";
import { trimBlanks } from "../http/blanks.js";
import type { Fields } from "../http/fields.js";

/** node:http2 throws at a second line of any of these. */
const ONE_LINE_ONLY = new Set(
  `access-control-allow-credentials access-control-max-age access-control-request-method age authorization
  content-encoding content-language content-location content-md5 content-range content-type dnt etag expires from
  host if-match if-modified-since if-none-match if-range if-unmodified-since last-modified location max-forwards
  proxy-authorization range referer retry-after tk upgrade-insecure-requests user-agent
  x-content-type-options`.split(/\s+/),
);

/** RFC 9110 §5.3. A value that is merely repeated is given once, but a coding named twice was applied twice. */
function oneLine(name: string, values: string[]): string {
  return (name === "content-encoding" ? values : [...new Set(values)]).join(", ");
}

/** A reply's fields or trailers, in a form that node:http2 sends and clients accept: RFC 9113 §8.2.1 allows no blank at an end. */
export function http2Fields(fields: Fields): OutgoingHttpHeaders {
  const outgoing: OutgoingHttpHeaders = {};
  for (const name in fields) {
    const value = fields[name] ?? [];
    if (typeof value === "string") outgoing[name] = trimBlanks(value);
    else if (value.length > 1 && ONE_LINE_ONLY.has(name))
      outgoing[name] = oneLine(name, value.map(trimBlanks));
    else outgoing[name] = value.map(trimBlanks);
  }
  return outgoing;
}
