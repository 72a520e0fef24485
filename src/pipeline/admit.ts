// What a request must pass before the map is asked: the rate limits and the guards of its path.
import { respelled } from "../documents/gate.js";
import { networkOf } from "../http/addresses.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { tooManyRequests } from "../http/refusals.js";
import { authorize, guardsAt, listedAt } from "../site/authorize.js";
import type { Identity, RateLimit } from "../site/model.js";
import type { Location } from "../site/rules.js";
import type { ServerRequest } from "../site/server-request.js";

const NONE: readonly Location[] = [];

export function findRoute(request: ServerRequest): void {
  if (request.path !== request.encodedPath) request.path = respelled(request.site, request.path);
  request.route = request.site.routes.longest(request.path);
}

/** A limit counts a visitor's request once, however many paths it is rewritten to or fetches. */
async function countAgainst(
  request: ServerRequest,
  limits: readonly RateLimit[],
  by: RateLimit["by"],
): Promise<void> {
  let origin = request;
  while (origin.parent) origin = origin.parent;
  origin.counted ??= new Map();
  for (const limit of limits.filter((each) => each.by === by)) {
    const user = by === "user" ? request.user : undefined;
    const visitor = user === undefined ? networkOf(request.address) : `user ${user}`;
    const count = origin.counted.get(limit) ?? request.app.runtime.shared.countRequest(limit, visitor);
    origin.counted.set(limit, count);
    const wait = await count;
    if (wait > 0) throw tooManyRequests("There have been too many requests.", wait);
  }
}

/** Limits by address come before the guards, so that they count the refused too. */
function passPath(request: ServerRequest, limits: readonly RateLimit[]): Maybe<void> {
  const guards = guardsAt(request.site, request.path);
  if (guards.length === 0 && limits.length === 0) return;
  request.current = request.route?.mounts[0];
  if (limits.length === 0) return authorize(request, guards);
  return countAgainst(request, limits, "address").then(() => authorize(request, guards));
}

/**
 * Passes the request's path and then each of `rewrites`, or throws the first refusal. The visitor is whoever the last
 * path's guards name, or else `known` from an earlier path. Limits by user wait for that.
 */
export function admit(
  request: ServerRequest,
  rewrites: readonly Location[] = NONE,
  known?: Identity,
): Maybe<void> {
  const limits = listedAt(request.site.rateLimits, request.path);
  const passed = passPath(request, limits);
  if (limits.length === 0 && rewrites.length === 0 && !known) return passed;
  const passedAll = andThen(passed, () => {
    const [next, ...rest] = rewrites;
    const identity = request.identity ?? known;
    request.identity = next ? undefined : identity;
    if (!next) return;
    request.moveTo(next);
    findRoute(request);
    return admit(request, rest, identity);
  });
  return limits.length === 0 ? passedAll : andThen(passedAll, () => countAgainst(request, limits, "user"));
}
