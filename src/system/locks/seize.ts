import { LONGEST_TIMER } from "../../text/units.js";
import { type ProcessSettings, processSettings } from "../process/settings.js";
import type { Backend, Release } from "./backend.js";
import { takeTurn } from "./local-queue.js";
import { realPath } from "./real-path.js";

export interface SeizeOptions {
  /** Share the lock with other readers. It is exclusive unless this is true. */
  shared?: boolean;
  /** With `false`, fail at once if the lock is held. */
  wait?: boolean;
  /** How long to wait, in milliseconds: 30,000 unless given. `Infinity` waits for ever. */
  timeout?: number;
  /** Ends the wait early, with the signal's reason. */
  signal?: AbortSignal;
}

export interface Lock {
  /** Aborted if the lock is lost while it is held, with an error whose `code` is `ECOMPROMISED`. */
  readonly signal: AbortSignal;
  /** Lets go, once however often it is called. Fails with the signal's reason if the lock was lost. */
  release(): Promise<void>;
}

type Work<T> = (lock: Lock) => T | Promise<T>;

const BACKENDS: Record<ProcessSettings["locking"], () => Promise<{ acquire: Backend }>> = {
  lockfile: () => import("./lockfile.js"),
  fcntl: () => import("./fcntl.js"),
};

/** A process that is about to give up root calls this first, while it can still read the code. */
export const loadLocking = (): Promise<{ acquire: Backend }> => BACKENDS[processSettings().locking]();

const DEFAULT_TIMEOUT = 30_000;

function lockError(code: string, message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code });
}

/** A signal that is aborted when the caller stops waiting, and the function that stops its clock. */
function waitSignalFor(path: string, options: SeizeOptions): [AbortSignal, () => void] {
  const { wait = true, timeout = DEFAULT_TIMEOUT, signal } = options;
  if (typeof timeout !== "number" || !(timeout >= 0)) {
    throw new RangeError(`seize takes a timeout of 0 or more milliseconds, not ${timeout}`);
  }
  signal?.throwIfAborted();
  if (!wait || timeout === 0) return [AbortSignal.abort(lockError("ELOCKED", `${path} is locked`)), () => {}];
  const waitSignal = new AbortController();
  const expire = (): void =>
    waitSignal.abort(lockError("ELOCKED", `${path} is still locked after ${timeout} ms`));
  const cancel = (): void => waitSignal.abort(signal?.reason);
  const timer = timeout > LONGEST_TIMER ? undefined : setTimeout(expire, timeout);
  signal?.addEventListener("abort", cancel);
  const stop = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  };
  return [waitSignal.signal, stop];
}

async function acquire(path: string, shared: boolean, waitSignal: AbortSignal): Promise<Lock> {
  const lost = new AbortController();
  const lose = (cause: unknown): void => {
    const message = `the lock on ${path} was lost: it was removed, or its holder stalled and was taken for dead`;
    lost.abort(lockError("ECOMPROMISED", message, { cause }));
  };
  const leave = await takeTurn(path, shared, waitSignal);
  let unlock: Release;
  try {
    const backend = await loadLocking();
    unlock = await backend.acquire({ path, shared, waitSignal, lost: lost.signal, lose });
  } catch (error) {
    leave();
    throw error;
  }
  let released: Promise<void> | undefined;
  const release = (): Promise<void> => {
    released ??= unlock()
      .finally(leave)
      .then(() => lost.signal.throwIfAborted());
    return released;
  };
  if (lost.signal.aborted) await release();
  return { signal: lost.signal, release };
}

async function runHolding<T>(lock: Lock, work: Work<T>): Promise<T> {
  let result: T;
  try {
    result = await work(lock);
  } catch (error) {
    // The work's own failure is the one to report.
    await lock.release().catch(() => {});
    throw error;
  }
  await lock.release();
  return result;
}

/**
 * Takes an advisory lock on a file, which need not exist yet. If it cannot be had in time, the error's `code`
 * is `ELOCKED`. Given `work`, it runs that under the lock, lets go whatever happens, and gives the result.
 */
export function seize(path: string, options?: SeizeOptions): Promise<Lock>;
export function seize<T>(path: string, work: Work<T>): Promise<T>;
export function seize<T>(path: string, options: SeizeOptions, work: Work<T>): Promise<T>;
export async function seize<T>(
  path: string,
  second: SeizeOptions | Work<T> = {},
  third?: Work<T>,
): Promise<Lock | T> {
  const [options, work] = typeof second === "function" ? [{}, second] : [second, third];
  const [waitSignal, stopClock] = waitSignalFor(path, options);
  let lock: Lock;
  try {
    lock = await acquire(realPath(path), options.shared ?? false, waitSignal);
  } finally {
    stopClock();
  }
  return work ? runHolding(lock, work) : lock;
}
