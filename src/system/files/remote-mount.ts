import { Stats } from "node:fs";
import type { Worker } from "node:worker_threads";
import { WorkQueue } from "../../http/work-queue.js";
import { isRecord } from "../../text/records.js";
import { entryFile } from "../entries.js";
import type { ArgumentsOf, CallName, ResultOf } from "./disk-calls.js";
import { DiskUnavailable } from "./disk-errors.js";
import type { DiskAnswer } from "./disk-thread.js";

const DEADLINE_MS = 5000;
const MOST_WAITING = 10_000;

interface Call {
  readonly name: CallName;
  resolve(value: unknown): void;
  reject(error: Error): void;
  /** Its caller has been told that the mount hangs. */
  abandoned: boolean;
}

/** Gives buffers and stats back the classes that they lose between threads. */
function revive(value: unknown): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
  if (!isRecord(value)) return value;
  if ("mtimeMs" in value) return Object.setPrototypeOf(value, Stats.prototype);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, revive(member)]));
}

/** A network or FUSE file system. A call that hangs there holds only this mount's thread, and none of libuv's pool. */
export class RemoteMount {
  readonly point: string;
  /** For jobs that hold a whole file of this mount while they wait for their turn elsewhere. */
  readonly jobs = new WorkQueue(4);
  readonly #waiting: Call[] = [];
  #thread: Worker | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #hangs = false;
  #started: Promise<unknown> = Promise.resolve();

  constructor(point: string) {
    this.point = point;
  }

  /** Throws from a missed deadline until the mount answers again. */
  check(): void {
    if (this.#hangs) throw this.#silence();
  }

  async call<Name extends CallName>(name: Name, ...args: ArgumentsOf<Name>): Promise<ResultOf<Name>> {
    // A descriptor is closed whenever that becomes possible.
    if (name !== "close" && name !== "closeList") {
      this.check();
      if (this.#waiting.length >= MOST_WAITING)
        throw new DiskUnavailable(`${MOST_WAITING} calls are waiting for the mount ${this.point}`);
    }
    const thread = this.#thread ?? this.#start();
    thread.postMessage([name, args]);
    this.#deadline ??= setTimeout(() => this.#giveUp(), DEADLINE_MS);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ name, resolve: resolve as Call["resolve"], reject, abandoned: false });
    });
  }

  /** Resolves once the thread runs, so that a wait for the mount need not count its start. */
  started(): Promise<unknown> {
    return this.#started;
  }

  /** Ends the thread, if it is idle. A later call starts another. */
  rest(): void {
    if (this.#waiting.length > 0) return;
    void this.#thread?.removeAllListeners("exit").terminate();
    this.#thread = undefined;
  }

  #silence(): DiskUnavailable {
    return new DiskUnavailable(`the mount ${this.point} has not answered for ${DEADLINE_MS / 1000} s`);
  }

  #start(): Worker {
    // Loaded here, since most processes never need it.
    const threads = process.getBuiltinModule("node:worker_threads");
    const thread = new threads.Worker(entryFile("disk-thread"), { execArgv: [], trackUnmanagedFds: false });
    let cause: unknown;
    thread.on("message", (answer: DiskAnswer) => this.#settle(answer));
    thread.on("error", (error) => {
      cause = error;
    });
    thread.on("exit", () => {
      clearTimeout(this.#deadline);
      [this.#thread, this.#deadline, this.#hangs] = [undefined, undefined, false];
      for (const call of this.#waiting.splice(0)) call.reject(new DiskUnavailable(cause));
    });
    // While a call waits, its deadline keeps the process alive.
    thread.unref();
    this.#thread = thread;
    this.#started = this.call("eventualPaths", []).catch(() => {});
    return thread;
  }

  #settle(answer: DiskAnswer): void {
    const call = this.#waiting.shift() as Call;
    this.#hangs = false;
    clearTimeout(this.#deadline);
    this.#deadline = this.#waiting.length > 0 ? setTimeout(() => this.#giveUp(), DEADLINE_MS) : undefined;
    if ("error" in answer) call.reject(Object.assign(new Error(), answer.error));
    else if (!call.abandoned) call.resolve(revive(answer.value));
    else if (call.name === "open") this.call("close", (answer.value as { fd: number }).fd).catch(() => {});
  }

  #giveUp(): void {
    this.#hangs = true;
    const error = this.#silence();
    for (const call of this.#waiting) {
      call.abandoned = true;
      call.reject(error);
    }
  }
}
