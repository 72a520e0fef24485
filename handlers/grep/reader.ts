import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { entryFile, WorkQueue } from "../../src/internal.js";
import type { Form, Reading } from "./form.js";
import type { ReadOptions } from "./read.js";
import type { Source } from "./source.js";
import { type Failure, fromFailure, whenReady } from "./threads.js";

export interface Task {
  readonly form: Form<object, object>["name"];
  readonly source: Source;
}

export type Answer = { reading: Reading<object> | undefined } | { failure: Failure };

/** Milliseconds without work after which the thread ends, and so gives back the memory that reading took. */
const LINGER = 2000;

/** Reads large files one at a time on a thread of their own, so that only the searches that need one wait for it. */
export class Reader {
  readonly #options: ReadOptions;
  readonly #queue = new WorkQueue(1);
  #thread: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(options: ReadOptions) {
    this.#options = options;
  }

  async read<T extends object>(form: Form<T, object>, source: Source): Promise<Reading<T> | undefined> {
    const answer = await this.#queue.run(0, () => this.#ask({ form: form.name, source }));
    if ("failure" in answer) throw fromFailure(answer.failure);
    return answer.reading as Reading<T> | undefined;
  }

  async #ask(task: Task): Promise<Answer> {
    clearTimeout(this.#idle);
    try {
      const workerData = this.#options;
      this.#thread ??= await whenReady(() => new Worker(entryFile("reader-thread"), { workerData }));
      this.#thread.postMessage(task);
      const [answer] = await once(this.#thread, "message");
      this.#idle = setTimeout(() => this.#end(), LINGER);
      return answer;
    } catch (error) {
      this.#end();
      throw error;
    }
  }

  #end(): void {
    void this.#thread?.terminate();
    this.#thread = undefined;
  }
}
