import { respelled } from "../documents/gate.js";
import { hasResource, retrieve } from "../documents/retrieve.js";
import { isStreamed } from "../http/body.js";
import { isPreflight } from "../http/cors.js";
import { HttpError } from "../http/error.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { escapeRawBytes } from "../http/path.js";
import { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import { selectReply } from "../http/select.js";
import { parseTarget } from "../http/target.js";
import type { Mount, Route, Site } from "../site/model.js";
import { tooLarge } from "../site/request-body.js";
import { applyRules, type Location, withSlashAsAsked } from "../site/rules.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { debug } from "../system/log/debug.js";
import { admit, findRoute } from "./admit.js";
import { withCompression, withRouteFields } from "./filters.js";
import { toReply } from "./results.js";
import { closeStream } from "./wind-up.js";

const MOST_INTERNAL_REQUESTS = 10;

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

function runHandler(request: ServerRequest, mount: Mount): Maybe<Reply | undefined> {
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

const takesWrites = ({ tree }: Mount): boolean => Boolean(tree?.options.writing);

/** Whether a mount of files lies within a `dav` mount, which then answers PROPFIND and COPY for it. */
function isPartOfShare({ route }: ServerRequest, mount: Mount): boolean {
  const mounts = route?.mounts ?? [];
  const outer = mounts.slice(mounts.indexOf(mount)).find((each) => takesWrites(each) || !each.servesFiles);
  return mounts.some((each) => each.prefix === outer?.prefix && takesWrites(each));
}

/** Asks one mount. `undefined` means that it declined. */
export function callHandler(request: ServerRequest, mount: Mount): Maybe<Reply | undefined> {
  request.current = mount;
  if (mount.takes && !mount.takes(request.path, request.method)) return mount.tree && retrieve(request);
  if (!mount.servesFiles) return runHandler(request, mount);
  const { method } = request;
  if (method !== "GET" && method !== "HEAD") {
    if (takesWrites(mount)) return runHandler(request, mount);
    if ((method === "PROPFIND" || method === "COPY") && isPartOfShare(request, mount)) return undefined;
  }
  if (!mount.hasNext) return runHandler(request, mount);
  const isThere = withDisk(() => hasResource(request));
  return andThen(isThere, (found) => (found ? runHandler(request, mount) : undefined));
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
  if (request.current?.relays) request.relayed = true;
  // Whatever becomes of the request from here on, its stream is let go of.
  const { body } = reply;
  if (isStreamed(body)) request.defer(() => closeStream(body));
  return reply;
}

/** The policy of the last of these paths that has one, or that turns it off. */
export function corsAt(site: Site, locations: readonly Location[]): Route["cors"] {
  return locations
    .map(({ path }) => site.routes.longest(respelled(site, path))?.cors)
    .findLast((cors) => cors !== undefined);
}

/** The rules, a preflight, the limits and guards, and then the map. */
function guardedReply(request: ServerRequest): Maybe<Reply> {
  const { site, path, encodedPath, queryString } = request;
  findRoute(request);
  request.cors = request.route?.cors;
  const ruling =
    site.rules.length > 0 ? applyRules(site.rules, { path, encodedPath, queryString }) : undefined;
  request.ruling = ruling;
  const isRewritten = ruling !== undefined && ruling.locations.length > 1;
  if (isRewritten) request.cors = corsAt(site, ruling.locations);
  if (request.cors && isPreflight(request)) return request.cors.preflight(request);
  if (ruling?.redirect) return Reply.redirect(ruling.redirect.location, ruling.redirect.status);
  const admission = admit(request, isRewritten ? ruling.locations.slice(1) : undefined);
  const reply = admission ? admission.then(() => consultMap(request)) : consultMap(request);
  return isRewritten ? andThen(reply, (given) => withSlashAsAsked(site.rules, ruling, given)) : reply;
}

function applyFilters(request: ServerRequest, reply: Reply): Maybe<Reply> {
  return withCompression(request, withRouteFields(request, reply));
}

function filterAndSelect(request: ServerRequest, reply: Reply): Maybe<Reply> {
  const filtered = applyFilters(request, reply);
  if (request.relayed) return filtered;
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

/** The reply to a request that a handler makes for its visitor. */
export async function subrequest(visitor: HttpRequest, target: string, keepsMethod: boolean): Promise<Reply> {
  const parent = asServerRequest(visitor);
  let depth = 0;
  for (let above = parent.parent; above; above = above.parent) depth++;
  if (depth >= MOST_INTERNAL_REQUESTS)
    throw new Error(`internal requests go round in a loop, through ${target}`);
  if (!target.startsWith("/"))
    throw new TypeError(
      `${keepsMethod ? "rewrite" : "doGet"} takes a path that starts with a slash, not "${target}"`,
    );
  if (parent.app.runtime.worker) return parent.app.runtime.worker.subrequest(parent, target, keepsMethod);
  const encoded = escapeRawBytes(Buffer.from(target).toString("latin1"));
  const request = parent.derive(keepsMethod ? parent.target : encoded, keepsMethod);
  request.moveTo(parseTarget(encoded));
  try {
    return withRouteFields(request, await guardedReply(request));
  } finally {
    request.clearTimeout();
    parent.guarded ||= request.guarded;
    parent.provisional ||= request.provisional;
    parent.relayed ||= keepsMethod && request.relayed;
    if (keepsMethod) parent.cors = request.cors ?? parent.cors;
  }
}

/** The reply that this visitor would get for a GET of another target on this site, guards included. */
export function doGet(request: HttpRequest, target: string): Promise<Reply> {
  return subrequest(request, target, false);
}

/** The reply that this very request, with its method and body, would get at another target on this site. */
export function rewrite(request: HttpRequest, target: string): Promise<Reply> {
  return subrequest(request, target, true);
}
