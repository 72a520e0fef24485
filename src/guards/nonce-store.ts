/** How far a count may trail the highest one seen, for requests that overtake each other. */
export const COUNT_WINDOW = 1024;

interface Counts {
  readonly expires: number;
  highest: number;
  /** Bit n is set if the count `highest - n` has been used. */
  used: bigint;
}

/** Remembers which counts of which Digest nonces have been used. What it can no longer tell, it refuses. */
export class NonceStore {
  readonly #capacity: number;
  readonly #nonces = new Map<string, Counts>();
  /** A nonce that expires by this time may have been used and forgotten. */
  #forgottenUntil = 0;

  constructor(capacity = 50_000) {
    this.#capacity = capacity;
  }

  /** Uses up a count, and tells whether it was unused. `expires` is in milliseconds since 1970. */
  claim(nonce: string, count: number, expires: number): boolean {
    if (expires <= Date.now()) return false;
    const counts = this.#nonces.get(nonce) ?? this.#admit(nonce, expires);
    if (!counts) return false;
    if (count > counts.highest) {
      const step = Math.min(count - counts.highest, COUNT_WINDOW);
      counts.used = BigInt.asUintN(COUNT_WINDOW, counts.used << BigInt(step));
      counts.highest = count;
    }
    const behind = counts.highest - count;
    if (behind >= COUNT_WINDOW) return false;
    const bit = 1n << BigInt(behind);
    if (counts.used & bit) return false;
    counts.used |= bit;
    return true;
  }

  #admit(nonce: string, expires: number): Counts | undefined {
    if (expires <= this.#forgottenUntil) return undefined;
    if (this.#nonces.size >= this.#capacity) this.#makeRoom();
    const counts = { expires, highest: 0, used: 0n };
    this.#nonces.set(nonce, counts);
    return counts;
  }

  /** Forgets all that have expired, and at least the quarter that expire first, so that sweeps are rare. */
  #makeRoom(): void {
    const expiries = Float64Array.from(this.#nonces.values(), ({ expires }) => expires).sort();
    const cutoff = Math.max(expiries[expiries.length >> 2] ?? 0, Date.now());
    for (const [nonce, { expires }] of this.#nonces) {
      if (expires > cutoff) continue;
      this.#nonces.delete(nonce);
      this.#forgottenUntil = Math.max(this.#forgottenUntil, expires);
    }
  }
}
