// What a request must pass before the map is asked: the rate limits and the guards of its path.
import { networkOf } from "../http/addresses.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { tooManyRequests } from "../http/refusals.js";
import { authorize, guardsAt, listedAt } from "../site/authorize.js";
import type { RateLimit } from "../site/model.js";
import type { ServerRequest } from "../site/server-request.js";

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

/** Throws the first refusal. Limits by address come before the guards, so that they count the refused too. */
export function admit(request: ServerRequest): Maybe<void> {
  const { site, path } = request;
  const guards = guardsAt(site, path);
  const limits = listedAt(site.rateLimits, path);
  if (guards.length === 0 && limits.length === 0) return;
  request.current = request.route?.mounts[0];
  if (limits.length === 0) return authorize(request, guards);
  return countAgainst(request, limits, "address").then(() =>
    andThen(authorize(request, guards), () => countAgainst(request, limits, "user")),
  );
}
