// What a listener and its workers ask of each other.
import type { Problem } from "../config/problems.js";
import type { CompiledFile } from "../setup/compiled-code.js";
import type { CheckedConfig } from "../setup/mount-keys.js";
import type { Owner } from "../setup/socket-table.js";
import type { HiddenPath } from "../site/protected-paths.js";
import type { Shared } from "../site/runtime.js";
import type { MountTotals } from "../site/totals.js";
import type { UpstreamTotals } from "../site/upstreams.js";
import type { Endpoint, Place } from "../system/bind.js";
import type { Handle } from "../system/process/node-internals.js";
import type { Pems } from "../transport/tls/certificates.js";

/** A `pool` worker serves until it is drained. A `single` one serves one request and exits. */
export type Role = "pool" | "single";

export interface WorkerSetup {
  readonly config: CheckedConfig;
  readonly role: Role;
  readonly secret: Buffer;
  readonly compiled: readonly CompiledFile[];
  readonly hidden: readonly HiddenPath[];
}

export interface Prepared {
  readonly problems: Problem[];
  /** The files whose change calls for a reload. */
  readonly watched: string[];
}

export interface Report {
  readonly counted: MountTotals[];
  readonly upstreams: UpstreamTotals[];
  readonly connections: number;
  readonly memory: number;
}

export interface WorkerCalls {
  prepare(setup: WorkerSetup): Promise<Prepared>;
  /** Brings one socket for `listen`. */
  assign(owner: Owner, place: Place, handle: Handle): void;
  listen(pems: Pems): Promise<Problem[]>;
  /** Another process of the same config has hidden this. */
  hide(hidden: HiddenPath): void;
  ping(): number;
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
  /** From a `single` worker, which has no watchdog to name the request that it is stuck on. */
  handling(request: string): void;
  hide(hidden: HiddenPath): void;
  /** What it was not given, and so had to compile. The first call comes before it drops root. */
  compiled(files: readonly CompiledFile[]): void;
  reopenLogs(): void;
  /** A process group has come, or gone, that must not outlive the worker. */
  group(pid: number, alive: boolean): void;
  /** Returns once every socket has been sent with `take`. */
  bind(key: string, endpoint: Endpoint): Promise<void>;
}
