// One translator thread, as the server sees it. The thread's own side is src/translator-thread.ts.
import { SHARE_ENV, Worker } from "node:worker_threads";
import { HttpError } from "../http/error.js";
import { type PackedError, unpackError } from "../site/packed-error.js";
import { entryFile } from "../system/entries.js";
import type { Rendering, SourceDocument } from "../system/files/translator.js";
import type { Logger } from "../system/log/logger.js";
import { codeOf } from "../text/errors.js";
import { watchMemory } from "./memory-watch.js";

export interface Job extends SourceDocument {
  /** The translator's key in the thread's table. */
  readonly suffix: string;
}

/** `unfit` is a translator that failed for being in a thread. `stray` is a failure that belongs to no job. */
export type ThreadMessage =
  | { readonly plexus: "began" }
  | { readonly plexus: "done"; readonly rendering: Rendering }
  | { readonly plexus: "failed" | "unavailable" | "unfit" | "stray"; readonly error: PackedError };

export interface RunnerSettings {
  /** What the thread needs to load its translators. */
  readonly workerData: unknown;
  /** The time for one document, in milliseconds. 0 sets no limit. */
  readonly timeout: number;
  readonly log: Logger;
}

/** Thrown for a translator that works only in the main thread. `cause` says why. */
export class UnfitForThread extends Error {}

const MEMORY_MIB = 512;
/** Only a last resort: a large allocation that passes V8's own limit ends the whole process. */
const HEAP_MIB = 3 * MEMORY_MIB;
const LOAD_TIMEOUT_MS = 30_000;
const OUT_OF_MEMORY = { refused: `it needs more memory than the limit of ${MEMORY_MIB} MiB` };

/** For a failure that says nothing about the document, and may be over by the next request. */
export function unavailable(cause?: unknown): HttpError {
  const message = "Documents cannot be translated at the moment. Try again soon.";
  return new HttpError(503, message, { headers: { "retry-after": 1 }, cause });
}

export class TranslatorRunner {
  /** False once the thread has ended, or is ending. */
  alive = true;
  /** When the translator got the present document. Unset while there is none, or code is still being loaded. */
  began: number | undefined;
  readonly #worker: Worker;
  readonly #settings: RunnerSettings;
  #job: { resolve(rendering: Rendering): void; reject(error: unknown): void } | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #endMemoryWatch: (() => void) | undefined;

  constructor(settings: RunnerSettings) {
    this.#settings = settings;
    this.#worker = new Worker(entryFile("translator-thread"), {
      workerData: settings.workerData,
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB },
      env: SHARE_ENV,
      execArgv: [],
    });
    this.#worker.on("message", (message) => this.#receive(message));
    this.#worker.on("error", (error) => this.#ended(error));
    this.#worker.on("exit", (code) =>
      this.#ended(new Error(`a translator ended its thread, with code ${code}`)),
    );
    this.#worker.unref();
  }

  /** One job at a time. */
  async run(job: Job): Promise<Rendering> {
    try {
      return await new Promise((resolve, reject) => {
        this.#job = { resolve, reject };
        this.#worker.ref();
        this.#worker.postMessage(job);
        this.#deadline = setTimeout(
          () => this.#ended(new Error("the translator did not load in time")),
          LOAD_TIMEOUT_MS,
        );
      });
    } finally {
      this.#job = this.began = undefined;
      clearTimeout(this.#deadline);
      this.#endMemoryWatch?.();
      this.#worker.unref();
    }
  }

  stop(): void {
    this.alive = false;
    this.#job?.reject(unavailable());
    void this.#worker.terminate();
  }

  #begin(): void {
    const { timeout } = this.#settings;
    const refuse = (refusal: Rendering): void => {
      this.#job?.resolve(refusal);
      this.stop();
    };
    const late = { refused: `it takes longer than the limit of ${timeout / 1000} s` };
    this.began = performance.now();
    clearTimeout(this.#deadline);
    if (timeout > 0) this.#deadline = setTimeout(refuse, timeout, late);
    this.#endMemoryWatch = watchMemory(MEMORY_MIB * 2 ** 20, (alone) => {
      if (!alone)
        this.#job?.reject(unavailable("the documents in translation took too much memory between them"));
      refuse(OUT_OF_MEMORY);
    });
  }

  #receive(message: ThreadMessage | undefined): void {
    if (!this.alive) return;
    if (message?.plexus === "began") this.#begin();
    else if (message?.plexus === "done") this.#job?.resolve(message.rendering);
    else if (message?.plexus === "failed") this.#job?.reject(unpackError(message.error));
    else if (message?.plexus === "stray")
      this.#settings.log.error("a promise failed and nothing handled it", unpackError(message.error));
    else if (message?.plexus) {
      const cause = unpackError(message.error);
      this.#job?.reject(message.plexus === "unfit" ? new UnfitForThread("", { cause }) : unavailable(cause));
      // Node remembers a module that failed to load, so only another thread can try again.
      this.stop();
    }
  }

  #ended(error: unknown): void {
    if (!this.alive) return;
    if (!this.#job) this.#settings.log.error("a translator's thread failed between documents", error);
    else if (this.began === undefined) this.#job.reject(unavailable(error));
    else if (codeOf(error) === "ERR_WORKER_OUT_OF_MEMORY") this.#job.resolve(OUT_OF_MEMORY);
    else this.#job.reject(error);
    this.stop();
  }
}
