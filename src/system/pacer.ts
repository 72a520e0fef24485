/** Milliseconds of work between two pauses. The first slice is shorter, since jobs that start together all take it at once. */
const FIRST_SLICE = 2;
const SLICE = 4;

interface Paused {
  readonly slices: number;
  readonly resume: () => void;
}

/** All of a thread's jobs share one queue, so that a turn of the event loop holds one slice however many there are. */
const paused: Paused[] = [];
let turns = 0;

/** Alternates between the job that has waited longest, so that none starves, and the youngest, so that small ones end soon. */
function resumeOne(): void {
  let next = 0;
  if (++turns % 2 === 0) {
    for (const [index, { slices }] of paused.entries())
      if (slices < (paused[next]?.slices ?? 0)) next = index;
  }
  paused.splice(next, 1)[0]?.resume();
  if (paused.length > 0) setImmediate(resumeOne);
}

/** Cuts one long job into slices, between which the thread serves others: `if (pacer.due) await pacer.pause()`. */
export class Pacer {
  readonly #owner: { readonly signal: AbortSignal | undefined } | undefined;
  #ends = performance.now() + FIRST_SLICE;
  #slices = 0;

  /** The job stops once the owner's signal is aborted. A job that never pauses never asks for the signal. */
  constructor(owner?: { readonly signal: AbortSignal | undefined }) {
    this.#owner = owner;
  }

  get signal(): AbortSignal | undefined {
    return this.#owner?.signal;
  }

  get due(): boolean {
    return performance.now() > this.#ends;
  }

  /** Waits for the next slice. Rejects with the signal's reason if the job is no longer wanted. */
  async pause(): Promise<void> {
    await new Promise<void>((resume) => {
      if (paused.push({ slices: ++this.#slices, resume }) === 1) setImmediate(resumeOne);
    });
    this.signal?.throwIfAborted();
    this.#ends = performance.now() + SLICE;
  }

  async map<T, U>(items: readonly T[], change: (item: T) => U): Promise<U[]> {
    const results: U[] = [];
    for (const item of items) {
      if (this.due) await this.pause();
      results.push(change(item));
    }
    return results;
  }

  /** Runs work that yields wherever it may be paused. */
  async run(steps: Iterable<void>): Promise<void> {
    for (const _ of steps) if (this.due) await this.pause();
  }
}
