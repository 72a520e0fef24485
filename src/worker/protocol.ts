// What a listener and its workers ask of each other.
import type { Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { Shared } from "../site/runtime.js";
import type { MountTotals } from "../site/totals.js";
import type { Endpoint, Place } from "../system/bind.js";
import type { Handle } from "../system/process/node-internals.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { OwnedSource } from "./server.js";

/** A `pool` worker serves until it is drained. A `single` one serves one request and exits. */
export type Role = "pool" | "single";

export interface WorkerSetup {
  readonly config: Config;
  readonly role: Role;
  readonly secret: Buffer;
  readonly cacheFolder: string | undefined;
}

export interface Report {
  readonly counted: MountTotals[];
  readonly connections: number;
  readonly memory: number;
}

export interface WorkerCalls {
  /** Gives the mistakes, and the files whose change calls for a reload. */
  prepare(setup: WorkerSetup): Promise<{ problems: Problem[]; watched: string[] }>;
  listen(sources: OwnedSource[], pems: Pems): Promise<Problem[]>;
  describe(): string;
  renew(pems: Pems): void;
  report(): Report | undefined;
  markStopping(): void;
  /** Returns once the worker accepts no more. It exits when its requests are through. */
  drain(grace: number): void;
  /** Brings one socket that `bind` asked for. */
  take(key: string, place: Place, handle: Handle): void;
}

export interface ListenerCalls extends Shared {
  access(lines: string): void;
  counted(report: Report): void;
  /** The worker accepts no more of its own accord, so another is needed. */
  leaving(): void;
  reopenLogs(): void;
  /** A process group has come, or gone, that must not outlive the worker. */
  group(pid: number, alive: boolean): void;
  /** Returns once every socket has been sent with `take`. */
  bind(key: string, endpoint: Endpoint): Promise<void>;
}
