import { AsyncLocalStorage } from "node:async_hooks";
import { codeOf, transientCode } from "../../text/errors.js";

/** One run of a module's top-level code. */
interface Evaluation {
  readonly result: Promise<unknown>;
  running: boolean;
  /** The evaluation whose code asked for this one first, through whatever function. */
  readonly starter: Evaluation | undefined;
  /** The evaluations that this one is waiting for now. */
  readonly waitsFor: Evaluation[];
  /** Those that it did not wait for, since they were waiting for it. Its importers wait for them too. */
  readonly cycle: Set<Evaluation>;
}

function waitsFor(waiter: Evaluation, other: Evaluation): boolean {
  return waiter === other || waiter.waitsFor.some((next) => waitsFor(next, other));
}

/** Whether `other` led to `evaluation` and still runs, in which case it may be awaiting a promise of it. */
function isWithin(evaluation: Evaluation | undefined, other: Evaluation): boolean {
  return (
    evaluation !== undefined && other.running && (evaluation === other || isWithin(evaluation.starter, other))
  );
}

/** As in Node, a module that failed fails again without being run, unless the cause may have passed. */
function isFinal(error: unknown): boolean {
  return transientCode(error) === undefined && !codeOf(error)?.toString().endsWith("MODULE_NOT_FOUND");
}

/** Runs each imported module once, and has all its importers wait for that, except where they form a cycle. */
export class Evaluations {
  readonly #byPath = new Map<string, Evaluation>();
  readonly #onForget: (path: string) => void;
  readonly #current = new AsyncLocalStorage<Evaluation>();
  #running = 0;

  /** `onForget` hears of each module that has to be run again. */
  constructor(onForget: (path: string) => void) {
    this.#onForget = onForget;
  }

  isRunning(path: string): boolean {
    return this.#byPath.get(path)?.running === true;
  }

  /** What `evaluate` gave or gives for `path`; `undefined` if that cannot end before the caller does. */
  async join(path: string, evaluate: () => Promise<unknown>): Promise<unknown> {
    const caller = this.#current.getStore();
    const evaluation = this.#byPath.get(path) ?? this.#start(path, caller, evaluate);
    const needed = new Set([evaluation]);
    for (const next of needed) {
      const waiter = caller?.running ? caller : undefined;
      if (isWithin(caller, next) || (waiter && waitsFor(next, waiter))) {
        waiter?.cycle.add(next);
        if (next === evaluation) return undefined;
        continue;
      }
      waiter?.waitsFor.push(next);
      try {
        await next.result;
      } finally {
        waiter?.waitsFor.splice(waiter.waitsFor.indexOf(next), 1);
      }
      for (const other of next.cycle) needed.add(other);
    }
    return evaluation.result;
  }

  /** The paths of a module that failed, and of those that a cycle has left holding its unfinished exports. */
  #withCycle(failed: Evaluation): string[] {
    const tainted = new Set([failed]);
    for (const member of tainted) {
      for (const other of this.#byPath.values()) if (other.cycle.has(member)) tainted.add(other);
    }
    return [...this.#byPath].filter(([, evaluation]) => tainted.has(evaluation)).map(([path]) => path);
  }

  #start(path: string, starter: Evaluation | undefined, evaluate: () => Promise<unknown>): Evaluation {
    this.#running++;
    const result: Promise<unknown> = Promise.resolve()
      .then(() => this.#current.run(evaluation, evaluate))
      .catch((error) => {
        if (!isFinal(error)) for (const member of this.#withCycle(evaluation)) this.#forget(member);
        throw error;
      })
      .finally(() => {
        evaluation.running = false;
        // While it is enabled, it slows every promise in the process.
        if (--this.#running === 0) this.#current.disable();
      });
    const evaluation: Evaluation = { result, running: true, starter, waitsFor: [], cycle: new Set() };
    this.#byPath.set(path, evaluation);
    return evaluation;
  }

  #forget(path: string): void {
    this.#byPath.delete(path);
    this.#onForget(path);
  }
}
