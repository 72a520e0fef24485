/** A worker that fails sooner than this after its start counts toward a crash loop. */
const STEADY_MS = 5000;
const LONGEST_MS = 10_000;

/** Holds back the next start while workers keep failing. After a first failure there is no wait. */
export class Backoff {
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;

  get isWaiting(): boolean {
    return this.#timer !== undefined;
  }

  /** Notes the failure of a worker that began at `started`. Gives the wait, if this starts one. */
  fail(started: number, afterwards: () => void): number | undefined {
    this.#failures = Date.now() - started < STEADY_MS ? this.#failures + 1 : 0;
    if (this.#failures < 2 || this.#timer) return undefined;
    const wait = Math.min(25 * 2 ** this.#failures, LONGEST_MS);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      afterwards();
    }, wait);
    return wait;
  }

  succeed(): void {
    this.#failures = 0;
  }

  cancel(): void {
    clearTimeout(this.#timer);
  }
}
