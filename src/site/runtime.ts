import type { Maybe } from "../http/maybe.js";
import type { Reply } from "../http/reply.js";
import type { RequestHead } from "../http/request.js";
import type { Logger } from "../system/log/logger.js";
import type { Channel } from "../system/process/channel.js";
import type { Identity } from "./model.js";
import type { HiddenPath } from "./protected-paths.js";
import type { LoginVerdict, Quota } from "./rate-counter.js";
import type { ServerRequest } from "./server-request.js";
import type { Totals } from "./totals.js";

/** The little state that workers share. The listener keeps it. */
export interface Shared {
  claimNonce(nonce: string, count: number, expires: number): Maybe<boolean>;
  countRequest(quota: Quota, visitor: string): Maybe<number>;
  loginWait(quota: Quota, visitor: string, proof: string, verdict: LoginVerdict): Maybe<number>;
  totals(): Promise<Totals>;
}

/** The shared state of the process at the other end of a channel. */
export function sharedThrough(parent: Pick<Channel<Shared>, "call">): Shared {
  return {
    claimNonce: (...args) => parent.call("claimNonce", ...args),
    countRequest: (...args) => parent.call("countRequest", ...args),
    loginWait: (...args) => parent.call("loginWait", ...args),
    totals: () => parent.call("totals"),
  };
}

/** What an isolated child leaves to its worker, which has the connection, the guards and the other handlers. */
export interface Delegate {
  checkGuard(request: ServerRequest, key: string, known: Identity | undefined): Promise<Identity | undefined>;
  subrequest(request: ServerRequest, target: string, keepsMethod: boolean): Promise<Reply>;
}

/** What the process around the pipeline provides: a worker, an isolated child, or a program that embeds it. */
export interface Runtime {
  readonly log: Logger;
  readonly shared: Shared;
  /** The same in all workers, and across reloads. */
  readonly secret: Buffer;
  readonly draining: AbortSignal;
  /** Whether the whole server is going away, which a reload's drain does not mean. */
  stopping: boolean;
  /** Set in an isolated child. */
  readonly worker?: Delegate;
  /** Takes whole lines of the access log. */
  writeAccess(lines: string): void;
  /** Takes whole lines of the error log. */
  writeErrors(lines: string): void;
  /** Told of each request before code that could spin gets it. */
  noteRequest?(request: RequestHead): void;
  /** Tells the parent of a process group, which it ends if this process is killed outright. */
  noteGroup?(pid: number, alive: boolean): void;
  /** Tells the parent of a hidden place, which stays hidden from this process's successors. */
  noteHidden?(hidden: HiddenPath): void;
}
