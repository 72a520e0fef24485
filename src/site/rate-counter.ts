import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";

export type LoginVerdict = "unchecked" | "right" | "wrong";

export interface Quota {
  /** Tells this limit's counts from all others. It is the same after a reload. */
  readonly name: string;
  readonly requests: number;
  /** In milliseconds. */
  readonly per: number;
}

/** A visitor's requests that are this close together share one record, which then lasts as long as the last of them. */
const RECORDS_PER_SPAN = 64;
/** The memory for one limit's counts. Past it, those who have been quiet for longest are forgotten. */
const TABLE_BYTES = 16 * 2 ** 20;
const VISITOR_BYTES = 240;
const RECORD_BYTES = 80;
const LONGEST_KEY = 64;
const REMEMBERED_LOGINS = 50_000;

interface Burst {
  readonly first: number;
  last: number;
  count: number;
}

interface Table {
  readonly visitors: LRUCache<string, Burst[]>;
  /** When the last of its counts lapses. */
  lapses: number;
}

/** A guard function can take a name from the request, and long ones would push other visitors out. */
const keyOf = (visitor: string): string => (visitor.length > LONGEST_KEY ? hash("sha256", visitor) : visitor);

/** Counts requests in a sliding window, so that no span of time ever holds more than a quota allows. */
export class RateCounter {
  readonly #tables = new Map<string, Table>();
  readonly #logins = new LRUCache<string, true>({ maxSize: REMEMBERED_LOGINS, sizeCalculation: () => 1 });
  readonly #now: () => number;

  constructor(now = (): number => performance.now()) {
    this.#now = now;
  }

  /** Counts a request and gives 0; or, if there is no room for it, the milliseconds until there will be. */
  count(quota: Quota, visitor: string): number {
    const key = keyOf(visitor);
    const [bursts, wait] = this.#look(quota, key);
    if (wait > 0) return wait;
    const now = this.#now();
    const latest = bursts.at(-1);
    if (latest && now - latest.first < quota.per / RECORDS_PER_SPAN && quota.requests > RECORDS_PER_SPAN) {
      latest.last = now;
      latest.count++;
    } else bursts.push({ first: now, last: now, count: 1 });
    const table = this.#tables.get(quota.name) ?? this.#newTable(quota.name);
    table.visitors.set(key, bursts, { size: VISITOR_BYTES + key.length * 2 + bursts.length * RECORD_BYTES });
    table.lapses = now + quota.per;
    return 0;
  }

  /**
   * The same for a login, of which only a wrong one counts. A `proof` that this visitor has got in with never waits,
   * and is no guess even once the password has been changed.
   */
  loginWait(quota: Quota, visitor: string, proof: string, verdict: LoginVerdict): number {
    if (this.#logins.get(proof)) return 0;
    if (verdict === "wrong") return this.count(quota, visitor);
    const [, wait] = this.#look(quota, keyOf(visitor));
    if (wait === 0 && verdict === "right") this.#logins.set(proof, true);
    return wait;
  }

  /** Those that have lapsed go first, so that the limits of earlier configs do not pile up. */
  #newTable(name: string): Table {
    const now = this.#now();
    for (const [old, { lapses }] of this.#tables) if (lapses <= now) this.#tables.delete(old);
    const table: Table = { visitors: new LRUCache({ maxSize: TABLE_BYTES }), lapses: now };
    this.#tables.set(name, table);
    return table;
  }

  #look(quota: Quota, key: string): [Burst[], number] {
    const since = this.#now() - quota.per;
    const known = this.#tables.get(quota.name)?.visitors.get(key) ?? [];
    const bursts = known.filter(({ last }) => last > since);
    let count = 0;
    const mustLapse = bursts.findLast((burst) => {
      count += burst.count;
      return count >= quota.requests;
    });
    return [bursts, mustLapse ? mustLapse.last - since : 0];
  }
}
