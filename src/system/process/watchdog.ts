import { Worker } from "node:worker_threads";
import type { RequestHead } from "../../http/request.js";
import { entryFile } from "../entries.js";
import { groups } from "./groups.js";

/** What the watchdog thread shares with the main one. */
export interface Watched {
  readonly parent: number;
  readonly stuckMs: number;
  readonly groups: Int32Array;
  /** Indexed by `Slot`. */
  readonly state: Int32Array;
  readonly lastRequest: Uint8Array;
}

export const Slot = { heartbeat: 0, requestLength: 1 } as const;
export const TICK_MS = 200;
/** A process that is short of descriptors cannot start a thread. Its parent watches it meanwhile. */
const RETRY_MS = 10_000;

/**
 * A thread that ends this process if its parent dies or its event loop stands still, and names the request that
 * is to blame, which the parent cannot know. It takes megabytes, so it starts only when there is one to name.
 */
export class Watchdog {
  readonly #watched: Watched;
  readonly #lastRequest = Buffer.from(new SharedArrayBuffer(256));
  #started = false;

  /** A `stuckMs` of 0 sets no limit. */
  constructor(parent: number, stuckMs: number) {
    const state = new Int32Array(new SharedArrayBuffer(8));
    this.#watched = { parent, stuckMs, groups, state, lastRequest: this.#lastRequest };
  }

  readonly noteRequest = ({ method, target }: RequestHead): void => {
    this.#watched.state[Slot.requestLength] = this.#lastRequest.write(`${method} ${target}`, "latin1");
    if (!this.#started) this.#start();
  };

  #start(): void {
    this.#started = true;
    const heart = setInterval(() => Atomics.add(this.#watched.state, Slot.heartbeat, 1), TICK_MS).unref();
    const retryLater = (): void => {
      clearInterval(heart);
      setTimeout(() => {
        this.#started = false;
      }, RETRY_MS).unref();
    };
    const options = {
      workerData: this.#watched,
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
      execArgv: [],
    };
    try {
      new Worker(entryFile("watchdog-thread"), options).on("error", retryLater).unref();
    } catch {
      retryLater();
    }
  }
}
