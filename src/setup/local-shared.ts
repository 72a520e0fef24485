import { NonceStore } from "../guards/nonce-store.js";
import { RateCounter } from "../site/rate-counter.js";
import type { Shared } from "../site/runtime.js";

/** The shared state itself, for the process that keeps it. */
export function localShared(totals: Shared["totals"]): Shared {
  const [nonces, rates] = [new NonceStore(), new RateCounter()];
  return {
    claimNonce: (nonce, count, expires) => nonces.claim(nonce, count, expires),
    countRequest: (quota, visitor) => rates.count(quota, visitor),
    loginWait: (quota, visitor, proof, verdict) => rates.loginWait(quota, visitor, proof, verdict),
    totals,
  };
}
