import type { Ending } from "./access-log.js";
import { LATENCY_BOUNDS, type MountTotals, type Totals } from "./totals.js";
import { UpstreamCounters, UpstreamSums } from "./upstreams.js";

const PERIOD_MS = 10_000;
const PERIODS = 60;

const sum = (counts: readonly number[]): number => counts.reduce((total, count) => total + count, 0);

function zeroes(): Omit<MountTotals, "host" | "mount"> {
  const latency = new Array<number>(LATENCY_BOUNDS.length + 1).fill(0);
  return { statuses: [0, 0, 0, 0, 0], aborted: 0, bytes: 0, latency, seconds: 0 };
}

function addAt(counts: number[], index: number, count: number): void {
  counts[index] = (counts[index] ?? 0) + count;
}

export function countRequest(totals: MountTotals, { status, bytes, milliseconds, outcome }: Ending): void {
  const seconds = milliseconds / 1000;
  let bucket = 0;
  while (seconds > (LATENCY_BOUNDS[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
  addAt(totals.latency, bucket, 1);
  addAt(totals.statuses, Math.floor(status / 100) - 1, 1);
  totals.bytes += bytes;
  totals.seconds += seconds;
  if (outcome === "aborted") totals.aborted++;
}

/** Counters by host and mount. */
export class MountCounters {
  readonly upstreams = new UpstreamCounters();
  readonly #mounts = new Map<string, MountTotals>();
  #reported = false;

  open(host: string, mount: string): MountTotals {
    const totals = this.#mounts.get(host + mount) ?? { host, mount, ...zeroes() };
    this.#mounts.set(host + mount, totals);
    return totals;
  }

  get mounts(): MountTotals[] {
    return structuredClone([...this.#mounts.values()]);
  }

  /** What was counted since the last call. The first call also names the mounts that have had no request. */
  take(): MountTotals[] {
    const due = [...this.#mounts.values()].filter((totals) => !this.#reported || sum(totals.statuses) > 0);
    this.#reported = true;
    const taken = due.map((totals) => ({ ...totals }));
    for (const totals of due) Object.assign(totals, zeroes());
    return taken;
  }
}

/** The sum of what all workers, past and present, have counted. */
export class ServerCounters {
  reloads = 0;
  readonly upstreams = new UpstreamSums();
  readonly #started = Date.now();
  readonly #counters = new MountCounters();
  readonly #periods = new Map<number, { requests: number; errors: number }>();

  add(counted: readonly MountTotals[]): void {
    const now = Math.floor(Date.now() / PERIOD_MS);
    const period = this.#periods.get(now) ?? { requests: 0, errors: 0 };
    this.#periods.set(now, period);
    for (const old of this.#periods.keys()) if (old <= now - PERIODS) this.#periods.delete(old);
    for (const more of counted) {
      const totals = this.#counters.open(more.host, more.mount);
      for (const [index, count] of more.statuses.entries()) addAt(totals.statuses, index, count);
      for (const [index, count] of more.latency.entries()) addAt(totals.latency, index, count);
      totals.aborted += more.aborted;
      totals.bytes += more.bytes;
      totals.seconds += more.seconds;
      period.requests += sum(more.statuses);
      period.errors += more.statuses[4] ?? 0;
    }
  }

  totals(workers: Totals["workers"]): Totals {
    const first = Math.floor(Date.now() / PERIOD_MS) - PERIODS + 1;
    const history = Array.from({ length: PERIODS }, (_, index) => ({
      time: (first + index) * PERIOD_MS,
      ...(this.#periods.get(first + index) ?? { requests: 0, errors: 0 }),
    }));
    return {
      started: this.#started,
      reloads: this.reloads,
      workers,
      mounts: this.#counters.mounts,
      upstreams: this.upstreams.totals(workers),
      history,
    };
  }
}
