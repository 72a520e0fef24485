import { Worker } from "node:worker_threads";
import type { RequestHead } from "../../http/request.js";
import { entryFile } from "../entries.js";
import { groups } from "./groups.js";

/** What the watchdog thread shares with the main one. */
export interface Watched {
  readonly parent: number;
  readonly groups: Int32Array;
  /** Indexed by `Slot`. */
  readonly state: Int32Array;
  readonly lastRequest: Uint8Array;
}

export const Slot = { heartbeat: 0, stuckMs: 1, requestLength: 2 } as const;
export const TICK_MS = 200;

/** A thread that ends this process if its parent dies or its event loop stands still. */
export class Watchdog {
  readonly #state = new Int32Array(new SharedArrayBuffer(16));
  readonly #lastRequest = Buffer.from(new SharedArrayBuffer(256));
  /** Resolves once the thread runs. */
  readonly ready: Promise<unknown>;

  constructor(parent: number) {
    const workerData: Watched = { parent, groups, state: this.#state, lastRequest: this.#lastRequest };
    const resourceLimits = { maxYoungGenerationSizeMb: 1 };
    const thread = new Worker(entryFile("watchdog-thread"), {
      workerData,
      resourceLimits,
      execArgv: [],
    });
    this.ready = new Promise((resolve) => thread.once("message", resolve)).then(() => thread.unref());
    setInterval(() => Atomics.add(this.#state, Slot.heartbeat, 1), TICK_MS).unref();
  }

  /** 0 sets no limit. */
  arm(stuckMs: number): void {
    this.#state[Slot.stuckMs] = stuckMs;
  }

  readonly noteRequest = ({ method, target }: RequestHead): void => {
    this.#state[Slot.requestLength] = this.#lastRequest.write(`${method} ${target}`, "latin1");
  };
}
