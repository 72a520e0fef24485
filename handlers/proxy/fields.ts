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

/**
 * Pseudo-headers, what this server has dealt with, and what an upstream believes about the visitor.
 * Many upstreams read `_` as `-`, and `Proxy` as the setting HTTP_PROXY.
 */
const WITHHELD =
  /^(?::|x[-_]forwarded[-_]|(?:x[-_]real[-_]ip|forwarded|proxy|expect|trailer|content-length)$)/;

function connectionOptions({ connection }: AnyFields): string[] {
  if (connection === undefined || connection === "keep-alive") return [];
  return String(connection)
    .split(",")
    .map((option) => option.trim().toLowerCase());
}

export function endToEnd(headers: AnyFields, withheld?: RegExp): Fields {
  const fields: Fields = {};
  for (const name in headers) {
    const value = headers[name];
    if (value !== undefined && !HOP_BY_HOP.has(name) && !withheld?.test(name)) fields[name] = value;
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

/** The fields that the upstream gets. What is set here comes last, so `Connection` cannot name it away. */
export function upstreamFields(request: HttpRequest, host: string): Fields {
  const { headers, user } = request;
  const fields = endToEnd(headers, WITHHELD);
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
