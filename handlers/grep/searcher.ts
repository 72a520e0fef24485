import { Worker } from "node:worker_threads";
import { HttpError, type HttpRequest } from "plexus-server";
import { entryFile } from "../../src/internal.js";
import type { Query } from "./query.js";
import type { Answer, Order, Settings } from "./search-thread.js";

/** Searches under way or waiting. Patterns have a queue of their own, so they cannot crowd out plain words. */
const MOST_AT_ONCE = { literal: 128, pattern: 16 };

/** The server's side of the search thread, which starts with the first search. */
export class Searcher {
  readonly #settings: Settings;
  readonly #list: (request: HttpRequest) => Promise<string>;
  readonly #admitted = { literal: 0, pattern: 0 };
  readonly #pending = new Map<number, (answer: Answer) => void>();
  #thread: Worker | undefined;
  #lastId = 0;

  constructor(settings: Settings, list: (request: HttpRequest) => Promise<string>) {
    this.#settings = settings;
    this.#list = list;
  }

  /** Resolves to the body of the reply. */
  async search(request: HttpRequest, query: Query): Promise<string> {
    const kind = query.regex ? "pattern" : "literal";
    if (this.#admitted[kind] >= MOST_AT_ONCE[kind]) {
      const headers = { "retry-after": String(Math.ceil(this.#settings.deadline / 1000)) };
      throw new HttpError(503, "Too many searches are waiting. Try again in a moment.", { headers });
    }
    this.#admitted[kind]++;
    try {
      const answer = await this.#ask(query, await this.#list(request), request.signal);
      if ("body" in answer) return answer.body;
      throw "error" in answer ? answer.error : new HttpError(answer.status, answer.message);
    } finally {
      this.#admitted[kind]--;
    }
  }

  async close(): Promise<void> {
    await this.#thread?.terminate();
  }

  async #ask(query: Query, listing: string, signal: AbortSignal): Promise<Answer> {
    this.#thread ??= this.#start();
    const thread = this.#thread;
    const id = ++this.#lastId;
    const abandon = (): void => thread.postMessage({ id } satisfies Order);
    thread.postMessage({ id, query, listing } satisfies Order);
    if (signal.aborted) abandon();
    signal.addEventListener("abort", abandon);
    const answer = await new Promise<Answer>((resolve) => this.#pending.set(id, resolve));
    this.#pending.delete(id);
    signal.removeEventListener("abort", abandon);
    return answer;
  }

  #start(): Worker {
    const thread = new Worker(entryFile("search-thread"), { workerData: this.#settings });
    let error: unknown = new Error("the search thread ended");
    thread.on("message", (answer: Answer) => this.#pending.get(answer.id)?.(answer));
    thread.on("error", (cause) => {
      error = cause;
    });
    thread.on("exit", () => {
      this.#thread = undefined;
      for (const [id, settle] of this.#pending) settle({ id, error });
    });
    thread.unref();
    return thread;
  }
}
