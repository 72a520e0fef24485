import type { UpstreamTotals } from "./upstreams.js";

/** Upper bounds of the latency buckets, in seconds. One more bucket holds all that is slower. */
export const LATENCY_BOUNDS: readonly number[] = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10];

export interface MountTotals {
  /** The key in `hosts`, or "" for the default site. */
  host: string;
  mount: string;
  /** Requests by the class of their status: index 0 counts 1xx, index 4 counts 5xx. */
  statuses: number[];
  /** Requests whose reply was cut short. */
  aborted: number;
  bytes: number;
  /** Requests in each bucket of `LATENCY_BOUNDS`, not cumulative. */
  latency: number[];
  /** The time that all of them took. */
  seconds: number;
}

export interface WorkerTotals {
  pid: number;
  /** Milliseconds since the epoch. */
  started: number;
  draining: boolean;
  connections: number;
  /** Resident memory, in bytes. */
  memory: number;
}

/** A name under `tls: auto`, or a certificate's file. Times are in milliseconds since the epoch. */
export interface CertificateTotals {
  name: string;
  /** `null` while it has no certificate. */
  expires: number | null;
  /** When the next order is due. `null` for a file, and while the first is under way. */
  renews: number | null;
  /** The last failure, until it is made good. `type` comes from a fixed list. */
  error: { type: string; message: string; time: number } | null;
}

/** The whole server's figures: summed over its workers, and kept across reloads. */
export interface Totals {
  /** Milliseconds since the epoch. */
  started: number;
  reloads: number;
  workers: WorkerTotals[];
  mounts: MountTotals[];
  upstreams: UpstreamTotals[];
  certificates?: CertificateTotals[] | undefined;
  /** The last 60 periods of ten seconds, oldest first. `errors` counts 5xx. */
  history: { time: number; requests: number; errors: number }[];
}
