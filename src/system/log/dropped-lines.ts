/** How much may wait for a slow reader or a full disk. Past this, lines are dropped. */
export const LOG_BACKLOG = 8 * 2 ** 20;

/** Counts what a log had to drop, until that can be reported. */
export class DroppedLines {
  readonly #where: string;
  readonly #warn: (message: string) => void;
  #lines = 0;
  #bytes = 0;

  constructor(where: string, warn: (message: string) => void) {
    this.#where = where;
    this.#warn = warn;
  }

  get any(): boolean {
    return this.#bytes > 0;
  }

  add(lines: string | Buffer): void {
    for (let end = lines.indexOf("\n"); end >= 0; end = lines.indexOf("\n", end + 1)) this.#lines++;
    this.#bytes += Buffer.byteLength(lines);
  }

  /** Reports the count, unless it is zero, and starts a new one. */
  readonly report = (): void => {
    if (!this.any) return;
    const count = `${this.#lines} log ${this.#lines === 1 ? "line" : "lines"} (${this.#bytes} bytes)`;
    this.#lines = 0;
    this.#bytes = 0;
    this.#warn(`dropped ${count} that could not be written to ${this.#where}`);
  };
}
