// The limit on wrong passwords. Whoever has got in from an address goes on getting in, whatever others there try.
import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { networkOf } from "../http/addresses.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { tooManyRequests } from "../http/refusals.js";
import type { RequestHead } from "../http/request.js";
import type { LoginVerdict, Quota } from "../site/rate-counter.js";
import type { Runtime } from "../site/runtime.js";
import type { Attempts } from "./authenticator.js";

const REMEMBERED = 4096;

/** The wait that each request's wrong password was given, by quota. All guards share this, as a listing asks many. */
const counted = new WeakMap<RequestHead, Map<string, Maybe<number>>>();

/** Gives the attempts of each address on one password file. */
export function limitedAttempts(quota: Quota, { shared, secret }: Runtime): (address: string) => Attempts {
  const salt = secret.toString("hex") + quota.name;
  /** What the listener has said, so that it is not asked at each request. */
  const admitted = new LRUCache<string, true>({ max: REMEMBERED });
  const blockedUntil = new LRUCache<string, number>({ max: REMEMBERED });

  return (address) => {
    const visitor = networkOf(address);
    const keyOf = (proof: string): string => hash("sha256", `${salt} ${visitor} ${proof}`, "base64");
    const refuseFor = (wait: number): void => {
      if (wait === 0) return;
      blockedUntil.set(visitor, Date.now() + wait);
      throw tooManyRequests("There have been too many wrong passwords from your address.", wait);
    };
    const ask = (proof: string, verdict: LoginVerdict): Maybe<void> => {
      const key = keyOf(proof);
      if (admitted.get(key)) return;
      return andThen(shared.loginWait(quota, visitor, key, verdict), (wait) => {
        refuseFor(wait);
        if (verdict === "right") admitted.set(key, true);
      });
    };
    return {
      visitor,
      begin: (proof) => ((blockedUntil.get(visitor) ?? 0) > Date.now() ? ask(proof, "unchecked") : undefined),
      right: (proof) => ask(proof, "right"),
      wrong(head, proof) {
        const waits = counted.get(head) ?? new Map<string, Maybe<number>>();
        const wait =
          waits.get(quota.name) ??
          shared.loginWait(quota, visitor, proof === undefined ? "" : keyOf(proof), "wrong");
        counted.set(head, waits.set(quota.name, wait));
        return andThen(wait, refuseFor);
      },
    };
  };
}
