// Which header fields cross the proxy, each way (RFC 9110 §7.6).
import type { HttpRequest } from "plexus-server";

export type Fields = Record<string, string | string[]>;

type AnyFields = Readonly<Record<string, string | string[] | undefined>>;

/** §7.6.1, and the fields by which a client speaks to a proxy of its own. */
export const HOP_BY_HOP = new Set([
  "connection",
  "http2-settings",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "transfer-encoding",
  "upgrade",
]);

/** What this server has dealt with, what an upstream believes about the visitor, and the setting HTTP_PROXY. */
const WITHHELD = /^(?:x-forwarded-|(?:x-real-ip|forwarded|proxy|expect|trailer|content-length)$)/;

/**
 * A lower-case name as the most lenient upstream reads it. CGI, WSGI and Rack take `_` for `-`, PHP takes `.` too,
 * and some gateways take any mark.
 */
export function foldFieldName(name: string): string {
  return name.replace(/[^a-z0-9]+/g, "-");
}

function connectionOptions({ connection }: AnyFields): string[] {
  if (connection === undefined || connection === "keep-alive") return [];
  return String(connection)
    .split(",")
    .map((option) => option.trim().toLowerCase());
}

export function endToEnd(headers: AnyFields, isWithheld?: (name: string) => boolean): Fields {
  const fields: Fields = {};
  for (const name in headers) {
    const value = headers[name];
    if (value !== undefined && !HOP_BY_HOP.has(name) && !isWithheld?.(name)) fields[name] = value;
  }
  for (const name of connectionOptions(headers)) delete fields[name];
  return fields;
}

/** Only WebSocket is let through: after `h2c`, a visitor could ask the upstream for any path, past the guards. */
export function asksForWebSocket({ method, httpVersion, headers, hasBody }: HttpRequest): boolean {
  return (
    headers.upgrade?.toLowerCase() === "websocket" &&
    method === "GET" &&
    httpVersion === "1.1" &&
    !hasBody &&
    connectionOptions(headers).includes("upgrade")
  );
}

/**
 * The fields that the upstream gets. What is set here comes last, so `Connection` cannot name it away.
 * `configured` holds the folded names of `requestHeaders`.
 */
export function upstreamFields(request: HttpRequest, host: string, configured: ReadonlySet<string>): Fields {
  const { headers, user } = request;
  const fields = endToEnd(headers, (name) => {
    const folded = foldFieldName(name);
    return WITHHELD.test(folded) || HOP_BY_HOP.has(folded) || configured.has(folded);
  });
  fields.host = host;
  fields.via = `${headers.via ? `${headers.via}, ` : ""}${request.httpVersion} plexus`;
  fields["x-forwarded-for"] = request.address;
  fields["x-forwarded-host"] = request.host;
  fields["x-forwarded-proto"] = request.scheme;
  if (user !== undefined) fields["x-forwarded-user"] = Buffer.from(user).toString("latin1");
  const length = headers["content-length"];
  if (length !== undefined && (request.hasBody || length === "0")) fields["content-length"] = length;
  else if (request.hasBody) fields["transfer-encoding"] = "chunked";
  else if (/^P(?:OST|UT|ATCH)$/.test(request.method)) fields["content-length"] = "0";
  if (asksForWebSocket(request)) {
    fields.connection = "upgrade";
    fields.upgrade = "websocket";
  }
  return fields;
}
