import type { Isolation } from "../../config/mount.js";
import { HttpError } from "../../http/error.js";
import type { WorkQueue } from "../../http/work-queue.js";
import type { App } from "../../site/model.js";
import { Child } from "./child-process.js";
import type { ChildSetup } from "./protocol.js";

const MOST_WAITING = 1024;
/** A fork stops this process for some milliseconds, which a quick request should not wait for. */
const REFILL_DELAY_MS = 20;
/** Children beyond `spares` go once none of them has been needed for this long. */
const SURPLUS_MS = 10_000;

interface Waiter {
  resolve(child: Child): void;
  reject(error: unknown): void;
}

/** The children of one isolated mount in one worker: a few ready ones, and no more than `max` in all. */
export class ChildPool {
  readonly #app: App;
  readonly #limits: Isolation;
  readonly #starts: WorkQueue;
  readonly #setup: () => ChildSetup;
  readonly #all = new Set<Child>();
  readonly #ready: Child[] = [];
  readonly #waiting = new Set<Waiter>();
  readonly #trimmer = setInterval(() => this.#trim(), SURPLUS_MS).unref();
  #refiller: NodeJS.Timeout | undefined;
  /** Children that are yet to be ready, and those of them that are yet to be forked. */
  #starting = 0;
  #queued = 0;
  /** Requests that a child waits for. They may pass `max`, or the children could all wait for each other. */
  #nested = 0;
  #fewestReady = 0;
  /** After a child fails by itself, only a request starts the next, so a fault cannot become a loop. */
  #faulty = false;
  #closed = false;

  /** `starts` is shared by all of a worker's pools. */
  constructor(app: App, limits: Isolation, starts: WorkQueue, setup: () => ChildSetup) {
    this.#app = app;
    this.#limits = limits;
    this.#starts = starts;
    this.#setup = setup;
  }

  get children(): ReadonlySet<Child> {
    return this.#all;
  }

  /** A ready child, as soon as there is one. */
  async take(signal: AbortSignal, nested: boolean): Promise<Child> {
    signal.throwIfAborted();
    this.#refiller ??= setTimeout(() => {
      this.#refiller = undefined;
      void this.refill();
    }, REFILL_DELAY_MS).unref();
    const ready = this.#ready.pop();
    this.#fewestReady = Math.min(this.#fewestReady, this.#ready.length);
    if (ready) return ready;
    if (this.#waiting.size >= MOST_WAITING)
      throw new HttpError(503, "Too many requests are waiting here.", { headers: { "retry-after": 1 } });
    const child = new Promise<Child>((resolve, reject) => {
      const waiter = { resolve, reject };
      const others = nested ? [...this.#waiting] : [];
      if (nested) this.#waiting.clear();
      for (const each of [waiter, ...others]) this.#waiting.add(each);
      signal.addEventListener("abort", () => this.#waiting.delete(waiter) && reject(signal.reason));
    });
    this.#nested += Number(nested);
    void this.refill();
    return child.finally(() => {
      this.#nested -= Number(nested);
    });
  }

  /** Takes back a child whose request is over. */
  release(child: Child): void {
    const stays = child.served < this.#limits.requests && !this.#closed;
    if (stays) child.checkMemory();
    if (stays && child.isFit) this.#offer(child);
    else void child.close();
  }

  /** Resolves when the children that this call starts are ready, or have failed. */
  async refill(): Promise<void> {
    const room = Math.max(this.#limits.max - this.#all.size - this.#queued, this.#nested - this.#starting);
    const length = Math.min(this.#shortfall - this.#starting, room);
    await Promise.all(Array.from({ length }, () => this.#start()));
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#trimmer);
    await Promise.all([...this.#all].map((child) => child.close()));
  }

  get #shortfall(): number {
    if (this.#closed) return 0;
    const spares = this.#faulty || this.#app.runtime.draining.aborted ? 0 : this.#limits.spares;
    return this.#waiting.size + spares - this.#ready.length;
  }

  #nextWaiter(): Waiter | undefined {
    const [waiter] = this.#waiting;
    if (waiter) this.#waiting.delete(waiter);
    return waiter;
  }

  #offer(child: Child): void {
    const waiter = this.#nextWaiter();
    if (waiter) waiter.resolve(child);
    else this.#ready.push(child);
  }

  #trim(): void {
    for (const child of this.#ready.splice(0, this.#fewestReady - this.#limits.spares)) void child.close();
    this.#fewestReady = this.#ready.length;
  }

  async #start(): Promise<void> {
    this.#starting++;
    this.#queued++;
    await this.#starts.run(0, async () => {
      this.#queued--;
      let child: Child | undefined;
      try {
        // The request that it was meant for may have left, or been served, while this waited for a core.
        if (this.#shortfall < this.#starting - this.#queued) return;
        child = this.#fork();
        await child.prepare(this.#setup());
        this.#faulty = !child.isFit;
        // One that found its handler broken answers 500, which only a request that is waiting should get.
        if (child.isFit || this.#waiting.size > 0) this.#offer(child);
        else void child.close();
      } catch (error) {
        this.#faulty = true;
        child?.kill();
        const failure = child ? new Error(`an isolated child did not start: it ${await child.ended}`) : error;
        this.#nextWaiter()?.reject(failure);
      } finally {
        this.#starting--;
      }
    });
    if (this.#waiting.size > 0) void this.refill();
  }

  #fork(): Child {
    const child = new Child(this.#app, this.#limits.memory);
    this.#all.add(child);
    if (this.#app.runtime.draining.aborted) void child.calls.tell("drain");
    void child.ended.then(() => {
      this.#all.delete(child);
      if (this.#ready.includes(child)) {
        this.#ready.splice(this.#ready.indexOf(child), 1);
        this.#faulty = true;
      }
      void this.refill();
    });
    return child;
  }
}
