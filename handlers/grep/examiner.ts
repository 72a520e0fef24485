import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { HttpError } from "plexus-server";
import { entryFile } from "../../src/internal.js";
import type { Document } from "./document.js";
import { type Allowance, type Quotation, quote, score, type Task } from "./examine.js";
import { compilePattern, finderFor } from "./finder.js";
import type { Query } from "./query.js";
import { whenReady } from "./threads.js";

/** Runs one search's pattern, and stops it once its work adds up to the deadline. */
export interface Examiner {
  score(documents: readonly Document[]): Promise<number[]>;
  quote(document: Document, allowance: Allowance): Promise<Quotation>;
}

/** With two, a pattern that runs away leaves a thread for the others. */
const PATTERN_THREADS = 2;
const PATTERN_HEAP_MB = 512;

/** Threads for regular expressions. They keep no text, so ending one loses nothing. */
export class PatternThreads {
  readonly #idle: Worker[] = [];
  readonly #waiting: (() => void)[] = [];
  #lent = 0;

  /** Lends a thread, in order of asking. It is ended if `work` fails. */
  async lend<T>(signal: AbortSignal, work: (thread: Worker) => Promise<T>): Promise<T> {
    if (this.#lent < PATTERN_THREADS) this.#lent++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    let thread: Worker | undefined;
    try {
      signal.throwIfAborted();
      thread = this.#idle.pop() ?? (await this.#start());
      signal.throwIfAborted();
      const result = await work(thread);
      this.#idle.push(thread);
      return result;
    } catch (error) {
      void thread?.terminate();
      throw error;
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#lent--;
    }
  }

  #start(): Promise<Worker> {
    const resourceLimits = { maxOldGenerationSizeMb: PATTERN_HEAP_MB };
    return whenReady(() => new Worker(entryFile("pattern-thread"), { resourceLimits }));
  }
}

export function tooSlow(deadline: number, advice = "Try a simpler pattern, or plain words."): HttpError {
  return new HttpError(
    422,
    `The search took too long, and was stopped after ${deadline / 1000} s. ${advice}`,
  );
}

/** A literal takes linear time, so it runs where the text is. */
function literalExaminer(query: Query, deadline: number): Examiner {
  const find = finderFor(query);
  let spent = 0;
  async function timed<T>(work: () => T): Promise<T> {
    if (spent > deadline) throw tooSlow(deadline);
    const start = performance.now();
    const result = work();
    spent += performance.now() - start;
    return result;
  }
  return {
    score: (documents) => timed(() => documents.map((document) => score(document, find, query))),
    quote: (document, allowance) => timed(() => quote(document, find, query, allowance)),
  };
}

function patternExaminer(
  query: Query,
  deadline: number,
  signal: AbortSignal,
  threads: PatternThreads,
): Examiner {
  try {
    compilePattern(query);
  } catch (error) {
    throw new HttpError(400, (error as SyntaxError).message);
  }
  let spent = 0;
  const run = <T>(task: Task): Promise<T> =>
    threads.lend(signal, async (thread) => {
      thread.postMessage(task);
      const stop = new AbortController();
      const abort = (): void => stop.abort();
      // This thread may be busy reading when time is up, so an answer that is already waiting is heard first.
      const timer = setTimeout(() => setImmediate(abort), Math.max(deadline - spent, 0));
      signal.addEventListener("abort", abort);
      try {
        const [{ result, took }] = await once(thread, "message", { signal: stop.signal });
        spent += took;
        if (spent > deadline) abort();
        stop.signal.throwIfAborted();
        return result;
      } catch (cause) {
        if (stop.signal.aborted) throw tooSlow(deadline);
        const exhausted = cause instanceof RangeError || cause instanceof SyntaxError;
        throw exhausted ? new HttpError(422, "The pattern is too complex to run. Try a simpler one.") : cause;
      } finally {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      }
    });
  return {
    score: (documents) => run({ query, documents }),
    quote: (document, allowance) => run({ query, document, allowance }),
  };
}

export function examinerFor(
  query: Query,
  deadline: number,
  signal: AbortSignal,
  threads: PatternThreads,
): Examiner {
  return query.regex ? patternExaminer(query, deadline, signal, threads) : literalExaminer(query, deadline);
}
