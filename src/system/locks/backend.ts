import { setTimeout as sleep } from "node:timers/promises";

/** One caller's wish for a lock. */
export interface Claim {
  /** The file's real path. It need not exist, but its folder does. */
  readonly path: string;
  readonly shared: boolean;
  /** Aborted when the caller will wait no longer. A lock that is free is taken even then. */
  readonly waitSignal: AbortSignal;
  /** Aborted by `lose`. */
  readonly lost: AbortSignal;
  /** Reports that the lock is no longer the caller's. */
  lose(cause: unknown): void;
}

export type Release = () => Promise<void>;

/** Takes a lock against other processes, or fails with the reason of `waitSignal`. */
export type Backend = (claim: Claim) => Promise<Release>;

const LONGEST_PAUSE = 16;

/** Tries until `attempt` succeeds. The pauses are uneven, so that waiters do not fall into step. */
export async function poll(
  attempt: () => boolean | Promise<boolean>,
  waitSignal?: AbortSignal,
): Promise<void> {
  for (let pause = 1; !(await attempt()); pause = Math.min(pause * 2, LONGEST_PAUSE)) {
    waitSignal?.throwIfAborted();
    await sleep(pause * (0.5 + Math.random()));
  }
}

/** For `catch`: turns the errors with these codes into `undefined`, and throws the rest. */
export function ignoring(...codes: string[]): (error: NodeJS.ErrnoException) => undefined {
  return (error) => {
    if (!codes.includes(error.code ?? "")) throw error;
  };
}
