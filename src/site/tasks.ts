import type { Logger } from "../system/log/logger.js";

/** Work that outlasts its request, such as what a handler deferred. A process waits for it before it exits. */
export class Tasks {
  readonly #log: Logger;
  readonly #running = new Set<Promise<unknown>>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** A failure is logged as that of `name`. */
  run(name: string, work: () => unknown): void {
    const fail = (error: unknown): void => this.#log.error(`${name} failed`, error);
    try {
      const result = work();
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return;
      const task: Promise<unknown> = Promise.resolve(result)
        .catch(fail)
        .then(() => this.#running.delete(task));
      this.#running.add(task);
    } catch (error) {
      fail(error);
    }
  }

  /** Resolves when none is running, those that began meanwhile included. */
  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
