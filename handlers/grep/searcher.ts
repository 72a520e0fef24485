import { Worker } from "node:worker_threads";
import { HttpError, type HttpRequest } from "plexus-server";
import { entryFile, Pacer, usualPath, WorkQueue } from "../../src/internal.js";
import type { Lister } from "./listing.js";
import type { Query } from "./query.js";
import type { Answer, Order, Outcome, Settings } from "./search-thread.js";
import { fromFailure, whenReady } from "./threads.js";

/** Searches under way or waiting. Patterns have a queue of their own, so they cannot crowd out plain words. */
const MOST_AT_ONCE = { literal: 128, pattern: 16 };
/** A search holds the files that rank up to the end of its page. Few at once may hold more than this many. */
const MANY_RESULTS = 1000;

/** A search thread that runs, and the answers that it owes. */
class SearchThread {
  readonly worker: Worker;
  readonly #pending = new Map<number, (answer: Answer) => void>();
  #error: unknown = new Error("the search thread ended");
  #ended = false;

  constructor(worker: Worker) {
    this.worker = worker;
    worker.on("message", (answer: Answer) => this.#pending.get(answer.id)?.(answer));
    worker.on("error", (error) => {
      this.#error = error;
    });
    worker.on("exit", () => {
      this.#ended = true;
      for (const [id, settle] of this.#pending)
        settle({ id, failure: { error: this.#error, code: undefined } });
    });
    worker.unref();
  }

  async ask(order: Order): Promise<Outcome> {
    if (this.#ended) throw this.#error;
    this.worker.postMessage(order);
    const answer = await new Promise<Answer>((resolve) => this.#pending.set(order.id, resolve));
    this.#pending.delete(order.id);
    if ("failure" in answer) throw fromFailure(answer.failure);
    return answer;
  }
}

async function usualPaths(request: HttpRequest, paths: readonly string[]): Promise<string[]> {
  const pacer = new Pacer(request);
  const usual: string[] = [];
  for (const path of paths) {
    if (pacer.due) await pacer.pause();
    usual.push(await usualPath(request, path));
  }
  return usual;
}

/** The server's side of the search thread, which starts with the first search, and again if it fails or ends. */
export class Searcher {
  readonly #settings: Settings;
  readonly #list: Lister;
  readonly #admitted = { literal: 0, pattern: 0 };
  readonly #large = { literal: new WorkQueue(2), pattern: new WorkQueue(2) };
  #thread: Promise<SearchThread> | undefined;
  #lastId = 0;

  constructor(settings: Settings, list: Lister) {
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
      const run = (): Promise<string> => this.#run(request, query);
      return await (query.page * query.limit > MANY_RESULTS ? this.#large[kind].run(0, run) : run());
    } finally {
      this.#admitted[kind]--;
    }
  }

  async close(): Promise<void> {
    const thread = await this.#thread?.catch(() => undefined);
    await thread?.worker.terminate();
  }

  async #run(request: HttpRequest, query: Query): Promise<string> {
    this.#thread ??= this.#start();
    const thread = await this.#thread;
    const { signal } = request;
    const id = ++this.#lastId;
    const abandon = (): void => thread.worker.postMessage({ id } satisfies Order);
    signal.addEventListener("abort", abandon);
    let outcome: Outcome = {};
    try {
      for await (const batch of this.#list(request, query.words)) {
        signal.throwIfAborted();
        outcome = await thread.ask({ id, query, batch });
      }
      if (outcome.paths) {
        const links = await usualPaths(request, outcome.paths);
        signal.throwIfAborted();
        outcome = await thread.ask({ id, links });
      }
      return outcome.body ?? "";
    } catch (error) {
      abandon();
      throw error;
    } finally {
      signal.removeEventListener("abort", abandon);
    }
  }

  #start(): Promise<SearchThread> {
    const forget = (): void => {
      this.#thread = undefined;
    };
    const options = { workerData: this.#settings };
    const starting = whenReady(() => new Worker(entryFile("search-thread"), options));
    starting.catch(forget);
    return starting.then((worker) => new SearchThread(worker.on("exit", forget)));
  }
}
