import { UNIX } from "../http/addresses.js";
import { HttpError } from "../http/error.js";
import { forwardedAddress, forwardedScheme } from "../http/forwarded.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { escapeRawBytes } from "../http/path.js";
import { targetTooLong } from "../http/refusals.js";
import { Reply } from "../http/reply.js";
import { byHostName, hostName, isValidHost, joinHostPort, parseTarget } from "../http/target.js";
import type { Ending } from "../site/access-log.js";
import { countRequest } from "../site/counters.js";
import type { ServerRequest } from "../site/server-request.js";
import { answerGet, doAction } from "./dispatch.js";
import { NO_REPLY } from "./error-reply.js";
import { failureReply } from "./failure-reply.js";
import { windUp } from "./wind-up.js";

const SERVER_OPTIONS = new Reply(null, { status: 204, headers: { allow: "GET, HEAD, OPTIONS" } });
const CHALLENGE_FOLDER = "/.well-known/acme-challenge/";
const CHALLENGE_FIELDS = { "content-type": "text/plain", "cache-control": "no-store" };

function applyForwarded(request: ServerRequest): void {
  const { trustsProxy } = request.app;
  if (!trustsProxy?.(request.address)) return;
  request.scheme = forwardedScheme(request.headers) ?? request.scheme;
  request.address = forwardedAddress(request.headers, request.address, trustsProxy);
}

/** RFC 9112 §3.2: only HTTP/1.0 may leave the host out. */
function hostOf(request: ServerRequest, authority: string | undefined): string {
  const { host } = request.headers;
  if (host === undefined && request.httpVersion !== "1.0")
    throw new HttpError(400, "The request names no Host.");
  if ((host && !isValidHost(host)) || (authority && !isValidHost(authority))) {
    throw new HttpError(400, "The request's Host is not one valid host name.");
  }
  if (authority || host) return authority ?? host ?? "";
  const { localAddress, localPort } = request.connection;
  return localAddress === UNIX ? "localhost" : joinHostPort(localAddress.replace(/%.*/, ""), localPort);
}

/** Works out the path, the host and the site from the request's head. */
export function locateRequest(request: ServerRequest): void {
  const { app } = request;
  const { targetLength } = app.config.limits;
  if (request.target.length > targetLength) throw targetTooLong(targetLength);
  const { path, encodedPath, queryString, authority } = parseTarget(request.target);
  request.path = path;
  request.encodedPath = encodedPath;
  // The parsers of HTTP/1 refuse such bytes.
  request.queryString = request.httpVersion === "2.0" ? escapeRawBytes(queryString) : queryString;
  request.host = hostOf(request, authority);
  if (app.hosts.size > 0) request.site = byHostName(app.hosts, hostName(request.host)) ?? app.defaultSite;
}

function httpsRedirect(request: ServerRequest, port: number): Reply {
  const { url, method } = request;
  const target = `https://${url.hostname}${port === 443 ? "" : `:${port}`}${url.pathname}${url.search}`;
  return Reply.redirect(target, method === "GET" || method === "HEAD" ? 301 : 308);
}

function answerFromSite(request: ServerRequest): Maybe<Reply> {
  return request.method === "GET" || request.method === "HEAD" ? answerGet(request) : doAction(request);
}

/** A token of the server's own orders goes before rules and guards. Any other may be another program's, in the root. */
function answerChallenge(request: ServerRequest): Maybe<Reply> {
  const { app, host, path } = request;
  const own = app.challenges?.keyAuthorizationFor(hostName(host), path.slice(CHALLENGE_FOLDER.length));
  return andThen(own, (body) =>
    body ? new Reply(body, { headers: CHALLENGE_FIELDS }) : answerFromSite(request),
  );
}

function answer(request: ServerRequest): Maybe<Reply> {
  const { method, link } = request;
  const { onRequest } = request.app.hooks;
  if (onRequest) request.app.tasks.run("the hook onRequest", () => onRequest(request));
  applyForwarded(request);
  if (request.refusal) throw request.refusal;
  if (method === "CONNECT") throw new HttpError(501, "This server is not a forward proxy.");
  if (method === "OPTIONS" && request.target === "*") return SERVER_OPTIONS;
  locateRequest(request);
  // Certificate authorities fetch their challenges over plain HTTP.
  if (request.path.startsWith(CHALLENGE_FOLDER)) return answerChallenge(request);
  if (link.httpsPort && request.scheme === "http") return httpsRedirect(request, link.httpsPort);
  return answerFromSite(request);
}

function withCors(request: ServerRequest, reply: Reply): Reply {
  return request.cors && reply !== NO_REPLY ? request.cors.mark(request, reply) : reply;
}

function refusal(request: ServerRequest, error: unknown): Maybe<Reply> {
  return andThen(failureReply(request, error), (reply) => withCors(request, reply));
}

/** From a request to its reply, on every transport. It never throws, and is synchronous while the handler is. */
export function processRequest(request: ServerRequest): Maybe<Reply> {
  try {
    const reply = answer(request);
    if (!(reply instanceof Promise)) return withCors(request, reply);
    return request.unlessAborted(reply).then(
      (given) => withCors(request, given),
      (error) => {
        request.defer(() => windUp(reply));
        return refusal(request, error);
      },
    );
  } catch (error) {
    return refusal(request, error);
  }
}

/** Called once for each request, when its reply has been sent or given up. */
export function endRequest(request: ServerRequest, ending: Ending): void {
  const { access, hooks } = request.app;
  request.release();
  countRequest(request.current?.totals ?? request.site.totals, ending);
  access?.record(request, ending, Date.now());
  const { onEnd } = hooks;
  if (onEnd) request.app.tasks.run("the hook onEnd", () => onEnd(request, ending));
}
