/** A job lets smaller ones pass for a millisecond for each of these bytes, and so none waits for ever. */
const BYTES_PER_MS = 1024;

/** Runs a few jobs at a time. Of those that wait, the smallest go first, and equals in the order that they came. */
export class WorkQueue {
  readonly #waiting: { readonly due: number; readonly start: () => void }[] = [];
  #free: number;
  #backlog = 0;

  constructor(slots: number) {
    this.#free = slots;
  }

  /** The sizes of the jobs that wait or run, added up. */
  get backlog(): number {
    return this.#backlog;
  }

  async run<T>(size: number, work: () => Promise<T>): Promise<T> {
    this.#backlog += size;
    if (this.#free > 0) this.#free--;
    else await this.#turn(performance.now() + size / BYTES_PER_MS);
    try {
      return await work();
    } finally {
      this.#backlog -= size;
      const next = this.#waiting.shift();
      if (next) next.start();
      else this.#free++;
    }
  }

  #turn(due: number): Promise<void> {
    const place = this.#waiting.findLastIndex((job) => job.due <= due) + 1;
    return new Promise((start) => this.#waiting.splice(place, 0, { due, start }));
  }
}
