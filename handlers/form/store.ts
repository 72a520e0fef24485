import { dirname } from "node:path";
import { HttpError, type Logger, seize } from "plexus-server";
import { appendLines } from "./append.js";
import { makeFolder } from "./disk.js";

/** Longer than it takes to find that a holder has died. */
const LOCK_TIMEOUT = 20_000;
const MOST_WAITING_BYTES = 64 * 2 ** 20;

interface Waiter {
  readonly line: Buffer;
  resolve(): void;
  reject(error: unknown): void;
}

export function storeBusy(cause?: unknown): HttpError {
  return new HttpError(503, "The form is busy. Please try again.", { headers: { "retry-after": 5 }, cause });
}

/** A file of JSON lines. All the lines that wait when the lock is won share one write and one sync. */
export class Store {
  readonly #path: string;
  readonly #log: Logger;
  readonly #waiting: Waiter[] = [];
  #waitingBytes = 0;
  #writing: Promise<void> | undefined;

  constructor(path: string, log: Logger) {
    this.#path = path;
    this.#log = log;
  }

  /** Resolves once the line is on disk. */
  append(line: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#waitingBytes > MOST_WAITING_BYTES) throw storeBusy();
      this.#waiting.push({ line, resolve, reject });
      this.#waitingBytes += line.length;
      this.#writing ??= this.#writeAll();
    });
  }

  /** Resolves once nothing is being written. */
  async idle(): Promise<void> {
    await this.#writing;
  }

  async #writeAll(): Promise<void> {
    while (this.#waiting.length > 0) await this.#writeBatch();
    this.#writing = undefined;
  }

  async #writeBatch(): Promise<void> {
    let batch: Waiter[] | undefined;
    try {
      await makeFolder(dirname(this.#path));
      await seize(this.#path, { timeout: LOCK_TIMEOUT }, (lock) => {
        batch = this.#takeWaiting();
        return appendLines(this.#path, Buffer.concat(batch.map(({ line }) => line)), lock, this.#log);
      });
      for (const waiter of batch ?? []) waiter.resolve();
    } catch (error) {
      for (const waiter of batch ?? this.#takeWaiting()) waiter.reject(error);
    }
  }

  #takeWaiting(): Waiter[] {
    this.#waitingBytes = 0;
    return this.#waiting.splice(0);
  }
}
