import { LATENCY_BOUNDS, type MountTotals, type Totals } from "../../src/internal.js";

export interface MountSummary extends Pick<MountTotals, "host" | "mount" | "aborted" | "bytes"> {
  readonly requests: number;
  /** Requests that got a 5xx. */
  readonly errors: number;
  readonly statuses: Readonly<Record<string, number>>;
  /** In seconds. A percentile is the bound of its bucket, or `null` past the last bound. */
  readonly latency: { readonly mean: number; readonly p50: number | null; readonly p99: number | null };
}

export interface Summary extends Omit<Totals, "mounts"> {
  /** In seconds. */
  readonly uptime: number;
  readonly connections: number;
  readonly requests: number;
  readonly errors: number;
  readonly mounts: readonly MountSummary[];
}

const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

export function percentile(buckets: readonly number[], share: number): number | null {
  let left = sum(buckets) * share;
  if (left === 0) return 0;
  for (const [index, bound] of LATENCY_BOUNDS.entries()) {
    left -= buckets[index] ?? 0;
    if (left <= 0) return bound;
  }
  return null;
}

function summariseMount({
  host,
  mount,
  statuses,
  aborted,
  bytes,
  latency,
  seconds,
}: MountTotals): MountSummary {
  return {
    host,
    mount,
    requests: sum(statuses),
    errors: statuses[4] ?? 0,
    statuses: Object.fromEntries(statuses.map((count, index) => [`${index + 1}xx`, count])),
    aborted,
    bytes,
    latency: {
      mean: seconds / (sum(latency) || 1),
      p50: percentile(latency, 0.5),
      p99: percentile(latency, 0.99),
    },
  };
}

export function summarise(totals: Totals, now: number): Summary {
  const mounts = totals.mounts
    .map(summariseMount)
    .sort((a, b) => a.host.localeCompare(b.host) || a.mount.localeCompare(b.mount));
  return {
    uptime: (now - totals.started) / 1000,
    connections: sum(totals.workers.map(({ connections }) => connections)),
    requests: sum(mounts.map(({ requests }) => requests)),
    errors: sum(mounts.map(({ errors }) => errors)),
    ...totals,
    mounts,
  };
}
