import { setTimeout as delay } from "node:timers/promises";
import { WorkQueue } from "../http/work-queue.js";
import type { Rendering, SourceDocument } from "../system/files/translator.js";
import { type RunnerSettings, TranslatorRunner, unavailable } from "./translator-runner.js";

export { UnfitForThread } from "./translator-runner.js";

const MOST_THREADS = 4;
const MOST_WAITING = 1024;
const LARGEST_SMALL = 16 * 1024;
const LARGEST_MEDIUM = 128 * 1024;
/** A thread takes longer than this to start, so a document waits for one that has been at work for less. */
const PATIENCE_MS = 25;
const IDLE_MS = 5000;

interface Thread {
  readonly runner: TranslatorRunner;
  /** The size of the document in hand. */
  size: number | undefined;
  idleTimer?: NodeJS.Timeout;
}

/** Threads that start when documents need them, and end when idle. */
export class TranslatorPool {
  readonly #settings: RunnerSettings;
  readonly #keepsOne: boolean;
  /** The two lanes take a thread each, which leaves two to small documents. */
  readonly #mediumLane = new WorkQueue(1);
  readonly #largeLane = new WorkQueue(1);
  readonly #places = new WorkQueue(MOST_THREADS);
  #threads: Thread[] = [];
  #jobs = 0;
  #released: (() => void)[] = [];
  #closed = false;

  /** With `keepsOne` the oldest thread stays, and with it what its modules remember. */
  constructor(settings: RunnerSettings, keepsOne: boolean) {
    this.#settings = settings;
    this.#keepsOne = keepsOne;
  }

  /** `read` is called when the document's turn comes. */
  async render(suffix: string, size: number, read: () => Promise<SourceDocument>): Promise<Rendering> {
    const isSmall = size <= LARGEST_SMALL;
    // Large documents alone cannot fill the queue.
    if (this.#jobs >= (isSmall ? MOST_WAITING : MOST_WAITING / 8)) throw unavailable();
    const work = (): Promise<Rendering> =>
      this.#places.run(size, async () => {
        const document = await read();
        const thread = await this.#take(size);
        return thread.runner.run({ suffix, ...document }).finally(() => this.#release(thread));
      });
    const lane = size <= LARGEST_MEDIUM ? this.#mediumLane : this.#largeLane;
    this.#jobs++;
    return (isSmall ? work() : lane.run(size, work)).finally(() => this.#jobs--);
  }

  close(): void {
    this.#closed = true;
    for (const { runner } of this.#threads) runner.stop();
  }

  async #take(size: number): Promise<Thread> {
    const isSlow = ({ runner: { began }, size = 0 }: Thread): boolean =>
      size > LARGEST_SMALL || (began !== undefined && performance.now() - began >= PATIENCE_MS);
    while (!this.#closed) {
      this.#threads = this.#threads.filter(({ runner }) => runner.alive);
      const idle = this.#threads.find((thread) => thread.size === undefined);
      const thread = idle ?? (this.#threads.every(isSlow) ? this.#start() : undefined);
      if (thread) {
        clearTimeout(thread.idleTimer);
        return Object.assign(thread, { size });
      }
      await Promise.race([delay(PATIENCE_MS), new Promise<void>((wake) => this.#released.push(wake))]);
    }
    throw unavailable();
  }

  #start(): Thread {
    try {
      const thread = { runner: new TranslatorRunner(this.#settings), size: undefined };
      this.#threads.push(thread);
      return thread;
    } catch (error) {
      throw unavailable(error);
    }
  }

  #release(thread: Thread): void {
    thread.size = undefined;
    const stays = this.#keepsOne && thread === this.#threads[0];
    if (!stays) thread.idleTimer = setTimeout(() => thread.runner.stop(), IDLE_MS).unref();
    for (const wake of this.#released.splice(0)) wake();
  }
}
