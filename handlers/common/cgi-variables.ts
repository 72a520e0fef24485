// The meta-variables that describe a request to a script (RFC 3875 §4.1).
import { isUtf8 } from "node:buffer";
import { join } from "node:path";
import type { HttpRequest } from "plexus-server";
import { askedFor } from "../../src/internal.js";

export interface ScriptPlace {
  readonly file: string;
  /** The part of the URL's path that names the script, and the part that follows. Both are decoded. */
  readonly name: string;
  readonly pathInfo: string;
}

/** One that is `undefined` is not set. */
export type Variables = Record<string, string | undefined>;

/** These have variables of their own or concern the connection. Programs take HTTP_PROXY for a setting. */
const WITHHELD = new Set([
  "connection",
  "content-length",
  "content-type",
  "expect",
  "host",
  "keep-alive",
  "proxy",
  "proxy-authorization",
  "te",
  "transfer-encoding",
  "upgrade",
]);

/** Node reads a request as Latin-1 and writes an environment as UTF-8, so this keeps UTF-8 as it was sent. */
function asSent(text: string): string {
  if (!/[\x80-\xff]/.test(text)) return text;
  const bytes = Buffer.from(text, "latin1");
  return isUtf8(bytes) ? bytes.toString() : text;
}

/** §4.1.18. A name with `_` or `.` is left out, since it could pose as one with `-` that a proxy vouches for. */
function addHeaders(variables: Variables, { headers, authType }: HttpRequest): void {
  for (const name in headers) {
    const value = headers[name];
    if (value === undefined || WITHHELD.has(name) || !/^[a-z0-9-]+$/.test(name)) continue;
    // §9.2: a password that the server has checked is not the script's to see.
    if (name === "authorization" && (authType === "Basic" || authType === "Digest")) continue;
    variables[`HTTP_${name.toUpperCase().replaceAll("-", "_")}`] = asSent(value);
  }
}

export function metaVariables(
  request: HttpRequest,
  { script, root, length }: { script: ScriptPlace; root: string; length: number | undefined },
): Variables {
  const { url, scheme, connection, queryString } = request;
  const contentType = request.headers["content-type"];
  const variables = {
    AUTH_TYPE: request.authType,
    CONTENT_LENGTH: length?.toString(),
    CONTENT_TYPE: contentType && asSent(contentType),
    GATEWAY_INTERFACE: "CGI/1.1",
    PATH_INFO: script.pathInfo || undefined,
    PATH_TRANSLATED: script.pathInfo ? join(root, script.pathInfo) : undefined,
    QUERY_STRING: asSent(queryString),
    REMOTE_ADDR: request.address,
    REMOTE_HOST: request.address,
    REMOTE_USER: request.user,
    REQUEST_METHOD: request.method,
    SCRIPT_NAME: script.name,
    SERVER_NAME: url.hostname,
    SERVER_PORT: url.port || (scheme === "https" ? "443" : "80"),
    SERVER_PROTOCOL: `HTTP/${request.httpVersion}`,
    SERVER_SOFTWARE: "Plexus",
    // Not in the RFC, but programs expect them. php-cgi refuses to run without REDIRECT_STATUS.
    DOCUMENT_ROOT: root,
    HTTP_HOST: request.host,
    HTTPS: scheme === "https" ? "on" : undefined,
    REDIRECT_STATUS: "200",
    REMOTE_PORT: String(connection.remotePort),
    REQUEST_SCHEME: scheme,
    REQUEST_URI: askedFor(request),
    SCRIPT_FILENAME: script.file,
    SERVER_ADDR: connection.localAddress,
  };
  addHeaders(variables, request);
  return variables;
}
