import { respelled } from "../documents/gate.js";
import { retrieve } from "../documents/retrieve.js";
import { discard } from "../http/body.js";
import { HttpError } from "../http/error.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { escapeRawBytes } from "../http/path.js";
import type { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import { selectReply } from "../http/select.js";
import { parseTarget } from "../http/target.js";
import { authorize, guardsAt } from "../site/authorize.js";
import type { Mount } from "../site/model.js";
import { tooLarge } from "../site/request-body.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { debug } from "../system/log/debug.js";
import { withCompression, withRouteFields } from "./filters.js";
import { toReply } from "./results.js";

const MOST_INTERNAL_REQUESTS = 10;

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Asks one mount. `undefined` means that it declined. */
export function callHandler(request: ServerRequest, mount: Mount): Maybe<Reply | undefined> {
  request.current = mount;
  if (mount.takes && !mount.takes(request.path, request.method)) return mount.tree && retrieve(request);
  if (request.hasBody && Number(request.headers["content-length"]) > mount.bodySize)
    throw tooLarge(mount.bodySize);
  if (mount.timeout) request.setTimeout(mount.timeout);
  if (!mount.servesFiles) request.app.runtime.noteRequest?.(request);
  if (request.app.config.debug)
    debug(`${request.method} ${request.target} goes to ${mount.prefix} (${mount.name})`);
  const result = mount.handler(request);
  if (!isThenable(result)) return result === undefined ? undefined : toReply(result, request.method);
  return Promise.resolve(result).then((value) =>
    value === undefined ? undefined : toReply(value, request.method),
  );
}

/** Asks each mount of the route in turn, longest prefix first. */
function consultMap(request: ServerRequest, index = 0): Maybe<Reply> {
  const mount = request.route?.mounts[index];
  if (!mount) throw new HttpError(404, "There is nothing at this address.");
  const reply = callHandler(request, mount);
  if (reply instanceof Promise) return reply.then((given) => settle(request, given, index));
  return settle(request, reply, index);
}

function settle(request: ServerRequest, reply: Reply | undefined, index: number): Maybe<Reply> {
  request.clearTimeout();
  if (!reply) return consultMap(request, index + 1);
  // Whatever becomes of the request from here on, its stream is let go of.
  if (typeof reply.body === "object" && Symbol.asyncIterator in reply.body)
    request.defer(() => discard(reply.body));
  return reply;
}

/** Passes the guards, then the map. */
function guardedReply(request: ServerRequest): Maybe<Reply> {
  if (request.path !== request.encodedPath) request.path = respelled(request.site, request.path);
  request.route = request.site.routes.longest(request.path);
  const guards = guardsAt(request.site, request.path);
  if (guards.length === 0) return consultMap(request);
  request.current = request.route?.mounts[0];
  return andThen(authorize(request, guards), () => consultMap(request));
}

function applyFilters(request: ServerRequest, reply: Reply): Maybe<Reply> {
  return withCompression(request, withRouteFields(request, reply));
}

function filterAndSelect(request: ServerRequest, reply: Reply): Maybe<Reply> {
  const filtered = applyFilters(request, reply);
  return filtered instanceof Promise
    ? filtered.then((whole) => selectReply(request, whole))
    : selectReply(request, filtered);
}

/** GET and HEAD: the map, then preconditions and ranges. */
export function answerGet(request: ServerRequest): Maybe<Reply> {
  const reply = guardedReply(request);
  return reply instanceof Promise
    ? reply.then((given) => filterAndSelect(request, given))
    : filterAndSelect(request, reply);
}

/** The other methods: the same map. Their preconditions are the handler's, which must test them before it acts. */
export function doAction(request: ServerRequest): Maybe<Reply> {
  return andThen(guardedReply(request), (reply) => applyFilters(request, reply));
}

/** The reply that this visitor would get for a GET of another target on this site, guards included. */
export async function doGet(visitor: HttpRequest, target: string): Promise<Reply> {
  const parent = asServerRequest(visitor);
  let depth = 0;
  for (let above = parent.parent; above; above = above.parent) depth++;
  if (depth >= MOST_INTERNAL_REQUESTS)
    throw new Error(`internal requests go round in a loop, through ${target}`);
  if (!target.startsWith("/"))
    throw new TypeError(`doGet takes a path that starts with a slash, not "${target}"`);
  if (parent.app.runtime.worker) return parent.app.runtime.worker.doGet(parent, target);
  const request = parent.derive(target);
  const { path, encodedPath, queryString } = parseTarget(
    escapeRawBytes(Buffer.from(target).toString("latin1")),
  );
  Object.assign(request, { path, encodedPath, queryString });
  try {
    return withRouteFields(request, await guardedReply(request));
  } finally {
    request.clearTimeout();
    parent.guarded ||= request.guarded;
  }
}
