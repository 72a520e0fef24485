// Which header fields cross the proxy, each way (RFC 9110 §7.6).
import type { HttpRequest } from "plexus-server";
import { isFieldValue, isToken, listMembers } from "../../src/internal.js";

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

/** Fields that this server handles itself, those that an upstream trusts, and `Proxy`, which CGI makes HTTP_PROXY. */
const WITHHELD = /^(?:x-forwarded-|(?:x-real-ip|forwarded|proxy|expect|host|trailer|content-length)$)/;

/**
 * A lower-case name as the most lenient upstream reads it. CGI, WSGI and Rack take `_` for `-`, PHP takes `.` too,
 * and some gateways take any mark.
 */
export function foldFieldName(name: string): string {
  return name.replace(/[^a-z0-9]+/g, "-");
}

export function connectionOptions({ connection }: AnyFields): string[] {
  if (connection === undefined) return [];
  if (connection === "keep-alive") return [connection];
  return listMembers(String(connection));
}

export function endToEnd(headers: AnyFields, isWithheld?: (name: string) => boolean): Fields {
  const fields: Fields = {};
  for (const name in headers) {
    const value = headers[name];
    if (value !== undefined && !HOP_BY_HOP.has(name) && !isWithheld?.(name)) fields[name] = value;
  }
  for (const name of connectionOptions(headers)) if (!HOP_BY_HOP.has(name)) delete fields[name];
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
 * RFC 9110 §9.3 gives a body no meaning with these methods. An upstream that leaves it unread would take it for
 * another request, which no guard has seen. So the connection is closed after such a request.
 */
export function mayIgnoreBody(method: string): boolean {
  return /^(?:GET|HEAD|DELETE|OPTIONS|TRACE)$/.test(method);
}

const MOST_REMEMBERED = 512;

/** The test for a visitor's field that the upstream must not get. `configured` are the names in `requestHeaders`. */
export function withheldFields(configured: readonly string[]): (name: string) => boolean {
  const ours = new Set([...HOP_BY_HOP, ...configured.map(foldFieldName)]);
  const verdicts = new Map<string, boolean>();
  return (name) => {
    let isWithheld = verdicts.get(name);
    if (isWithheld === undefined) {
      const folded = foldFieldName(name);
      isWithheld = WITHHELD.test(folded) || ours.has(folded) || !isToken(name);
      if (verdicts.size >= MOST_REMEMBERED) verdicts.clear();
      verdicts.set(name, isWithheld);
    }
    return isWithheld;
  };
}

/** The fields that the upstream gets, but for `Host`. Ours are set last, so a visitor's `Connection` cannot remove them. */
export function upstreamFields(request: HttpRequest, isWithheld: (name: string) => boolean): Fields {
  const { headers, user } = request;
  const fields = endToEnd(headers, isWithheld);
  fields.connection = request.hasBody && mayIgnoreBody(request.method) ? "close" : "keep-alive";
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

export function applyChanges(fields: Fields, changes: ReadonlyMap<string, string | null>): Fields {
  for (const [name, value] of changes) {
    if (value === null) delete fields[name];
    else fields[name] = value;
  }
  return fields;
}

/** To be written as Latin-1. Every value is checked here, so none can split a request. */
export function requestHead(method: string, target: string, host: string, fields: Fields): string {
  let head = `${method} ${target} HTTP/1.1\r\nhost: ${host}\r\n`;
  for (const name in fields) {
    const value = String(fields[name]);
    if (!isFieldValue(value)) throw new TypeError(`header "${name}" holds a control character`);
    head += `${name}: ${value}\r\n`;
  }
  return `${head}\r\n`;
}
