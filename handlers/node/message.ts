// The request as node:http would have given it to an app that stood alone at the mount.
import { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";
import { isFromTrustedProxy, setRawHeaders } from "../../src/internal.js";
import type { VisitorSocket } from "./socket.js";

/** How long an app that has answered may leave the body lying before it counts as having given up on it. */
const LONGEST_PAUSE_MS = 5000;

/** Plexus has judged the proxies already, so an app gets the same answer whether or not it trusts these fields. */
function vouchedFor(request: HttpRequest, name: string): string | undefined {
  switch (name) {
    case "host":
    case "x-forwarded-prefix":
      return undefined;
    case "x-forwarded-for":
      return request.address;
    case "x-forwarded-proto":
      return request.scheme;
    case "x-forwarded-host":
    case "forwarded":
      return isFromTrustedProxy(request) ? request.headers[name] : undefined;
    default:
      return request.headers[name];
  }
}

function rawHeadersOf(request: HttpRequest, prefix: string): string[] {
  const { headers } = request;
  const raw = ["host", request.host];
  for (const name in headers) {
    const value = vouchedFor(request, name);
    if (value !== undefined) raw.push(name, value);
  }
  if (prefix) raw.push("x-forwarded-prefix", prefix);
  // HTTP/2 needs neither field, but body parsers take a request that has neither for an empty one.
  if (request.hasBody && !(headers["content-length"] ?? headers["transfer-encoding"]))
    raw.push("transfer-encoding", "chunked");
  return raw;
}

/** A URL parser takes a backslash for a slash, and would find another path than the guards saw. */
const escaped = (path: string): string => path.replaceAll("\\", "%5C");

export function incomingMessage(
  request: HttpRequest,
  socket: VisitorSocket,
  strip: boolean,
): IncomingMessage {
  const { encodedPath, queryString } = request;
  const rest = strip ? request.encodedRest : encodedPath;
  const prefix = escaped(encodedPath.slice(0, encodedPath.length - rest.length));
  const query = queryString && `?${queryString}`;
  const req = new IncomingMessage(socket as unknown as Socket);
  req.method = request.method;
  req.url = (escaped(rest) || "/") + query;
  // Frameworks take version 2 to mean the objects of node:http2.
  req.httpVersionMajor = 1;
  req.httpVersionMinor = request.httpVersion === "1.0" ? 0 : 1;
  req.httpVersion = request.httpVersion === "1.0" ? "1.0" : "1.1";
  setRawHeaders(req, rawHeadersOf(request, prefix));
  if (!request.hasBody) endBody(req);
  // Connect and Express tell a mounted app of its place by these two, and `express.static` redirects by the first.
  if (prefix) Object.assign(req, { originalUrl: escaped(encodedPath) + query, baseUrl: prefix });
  return Object.assign(req, { plexus: request });
}

export function endBody(req: IncomingMessage): void {
  req.complete = true;
  req.push(null);
}

/** The body is opened at the app's first read, which is when a visitor who waits for `100 Continue` gets it. */
export function feedBody(
  request: HttpRequest,
  req: IncomingMessage,
  socket: VisitorSocket,
  onError: (error: Error) => void,
): void {
  let source: Readable | undefined;
  const onData = (chunk: Buffer): void => {
    socket.received(chunk.length);
    if (!req.complete && !req.push(chunk)) source?.pause();
  };
  const onEnd = (): unknown => req.complete || endBody(req);
  req._read = (size) => {
    IncomingMessage.prototype._read.call(req, size);
    source ??= request.stream().on("data", onData).on("end", onEnd).on("error", onError);
    source.resume();
  };
}

/** Calls `then` once the app has read the body, or has stopped. A visitor who stalls meets a limit of Plexus's. */
export function whenRead(req: IncomingMessage, then: () => void): void {
  let received = req.socket.bytesRead;
  const timer = setInterval(() => {
    if (req.readableLength > 0 && req.socket.bytesRead === received) done();
    received = req.socket.bytesRead;
  }, LONGEST_PAUSE_MS);
  function done(): void {
    clearInterval(timer);
    req.off("close", done);
    then();
  }
  req.on("close", done);
}
