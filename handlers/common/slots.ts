import type { HttpError } from "plexus-server";
import { programBusy } from "./program-faults.js";

const LONGEST_QUEUE = 1024;

function busy(cause: string): HttpError {
  return programBusy(`${cause}; raise \`concurrency\` if the machine has room`);
}

/** Bounds how many jobs run at once. The rest wait their turn, for `patience` milliseconds at most. */
export class Slots {
  readonly #waiting = new Set<() => void>();
  readonly #patience: number;
  #free: number;

  constructor(count: number, patience: number) {
    this.#free = count;
    this.#patience = patience;
  }

  /** Calls `start` when its turn comes. The slot is held until `start` throws, or its job calls `release`. */
  async run<T>(signal: AbortSignal, start: (release: () => void) => T | Promise<T>): Promise<T> {
    await this.#take(signal);
    let held = true;
    const release = (): void => {
      if (held) this.#pass();
      held = false;
    };
    try {
      return await start(release);
    } catch (error) {
      release();
      throw error;
    }
  }

  async #take(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    if (this.#free > 0) {
      this.#free--;
      return;
    }
    if (this.#waiting.size >= LONGEST_QUEUE) throw busy(`${LONGEST_QUEUE} requests wait for a turn already`);
    await new Promise<void>((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.delete(admit);
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      };
      const admit = (): void => {
        leave();
        resolve();
      };
      const fail = (error: unknown): void => {
        leave();
        reject(error);
      };
      const abort = (): void => fail(signal.reason);
      const timer = setTimeout(() => fail(busy(`no turn came in ${this.#patience} ms`)), this.#patience);
      signal.addEventListener("abort", abort);
      this.#waiting.add(admit);
    });
  }

  #pass(): void {
    const [next] = this.#waiting;
    if (next) next();
    else this.#free++;
  }
}
