import { type ChildProcess, fork } from "node:child_process";
import type { Socket } from "node:net";
import type { Isolation } from "../../config/mount.js";
import { HttpError } from "../../http/error.js";
import type { Runtime } from "../../site/runtime.js";
import { Channel } from "../../system/process/channel.js";
import { workingFolder } from "../../system/process/working-folder.js";
import { BODY_FD, type ChildCalls, type ChildSetup, type ParentCalls } from "./protocol.js";

/** How long a child has to clean up after its request. */
const PARTING_MS = 1000;
const MOST_WAITING = 1024;

export class Child {
  readonly calls: Channel<ChildCalls>;
  readonly pipe: Socket;
  /** Resolves to how the child ended. */
  readonly ended: Promise<string>;
  /** Filled in once it has a request. */
  readonly served: Partial<Pick<ParentCalls, "sendBody" | "setTimeout">> = {};
  readonly #process: ChildProcess;

  constructor({ shared, writeErrors }: Runtime, memory: number) {
    this.#process = fork(new URL("../../child-main.js", import.meta.url), [String(process.pid)], {
      execArgv: [`--max-old-space-size=${Math.ceil(memory / 2 ** 20)}`],
      cwd: workingFolder(),
      stdio: ["ignore", "inherit", "inherit", "ipc", "pipe"],
      serialization: "advanced",
    });
    this.ended = new Promise((resolve) => {
      this.#process.on("error", (error) => resolve(`could not run: ${error.message}`));
      this.#process.on("exit", (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`),
      );
    });
    this.pipe = this.#process.stdio?.[BODY_FD] as Socket;
    if (!this.pipe)
      throw new HttpError(503, "The server is too busy.", { cause: "cannot start a child process" });
    Object.assign(this.pipe, { allowHalfOpen: true }).on("error", () => {});
    const calls: ParentCalls = {
      ...shared,
      log: (lines) => writeErrors(lines),
      sendBody: () => this.served.sendBody?.(),
      setTimeout: (milliseconds) => this.served.setTimeout?.(milliseconds),
    };
    this.calls = new Channel(this.#process, calls);
  }

  dismiss(aborted: boolean): void {
    void this.calls.tell("finish", aborted);
    const timer = setTimeout(() => this.kill(), aborted ? PARTING_MS / 10 : PARTING_MS);
    void this.ended.then(() => {
      clearTimeout(timer);
      this.pipe.destroy();
    });
  }

  kill(): void {
    this.#process.kill("SIGKILL");
  }
}

interface Waiter {
  resolve(child: Child): void;
  reject(error: unknown): void;
}

/** The children of one isolated mount in one worker: a few ready ones, and never more than `max` in all. */
export class ChildPool {
  readonly #runtime: Runtime;
  readonly #limits: Isolation;
  readonly #brief: () => ChildSetup;
  readonly #all = new Set<Child>();
  readonly #ready: Child[] = [];
  readonly #waiting: Waiter[] = [];
  #starting = 0;
  /** After a child fails to start, only a request starts the next, so a fault cannot become a loop. */
  #faulty = false;
  #closed = false;

  constructor(runtime: Runtime, limits: Isolation, brief: () => ChildSetup) {
    this.#runtime = runtime;
    this.#limits = limits;
    this.#brief = brief;
  }

  /** A ready child, as soon as there is one. */
  take(signal: AbortSignal): Child | Promise<Child> {
    const ready = this.#ready.shift();
    if (ready) return ready;
    if (this.#waiting.length >= MOST_WAITING) throw new HttpError(503, "Too many requests are waiting here.");
    return new Promise((resolve, reject) => {
      const waiter = { resolve, reject };
      this.#waiting.push(waiter);
      signal.addEventListener("abort", () => {
        if (this.#waiting.includes(waiter)) this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        reject(signal.reason);
      });
      void this.refill();
    });
  }

  /** Resolves when the children that this call starts are ready, or have failed. */
  async refill(): Promise<void> {
    const { spares, max } = this.#limits;
    const wanted = this.#waiting.length + (this.#faulty || this.#runtime.draining.aborted ? 0 : spares);
    const length = this.#closed
      ? 0
      : Math.min(wanted - this.#ready.length - this.#starting, max - this.#all.size);
    await Promise.all(Array.from({ length }, () => this.#raise()));
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const child of this.#all) child.dismiss(false);
    await Promise.all([...this.#all].map((child) => child.ended));
  }

  async #raise(): Promise<void> {
    this.#starting++;
    let child: Child | undefined;
    try {
      child = new Child(this.#runtime, this.#limits.memory);
      this.#track(child);
      await child.calls.call("prepare", this.#brief());
      this.#faulty = false;
      const waiter = this.#waiting.shift();
      if (waiter) waiter.resolve(child);
      else this.#ready.push(child);
    } catch (error) {
      this.#faulty = true;
      child?.kill();
      const failure = child ? new Error(`an isolated child did not start: it ${await child.ended}`) : error;
      this.#waiting.shift()?.reject(failure);
    } finally {
      this.#starting--;
    }
    if (this.#faulty && child) void this.refill();
  }

  #track(child: Child): void {
    this.#all.add(child);
    void child.ended.then(() => {
      this.#all.delete(child);
      if (this.#ready.includes(child)) {
        this.#ready.splice(this.#ready.indexOf(child), 1);
        this.#faulty = true;
      }
      void this.refill();
    });
  }
}
