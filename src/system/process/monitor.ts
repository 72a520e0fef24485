import { residentMemoryOf } from "./memory.js";

const TICK_MS = 50;
const TICKS_PER_PING = 4;

export interface Monitored {
  readonly pid: number;
  /** Goes through the child's event loop, and gives its resident memory. */
  ping(): Promise<number>;
  /** Called once, with the limit that the child has passed. */
  onFault(reason: string): void;
}

/** Watches a child's event loop and memory from its parent. A limit of 0 is none. */
export class Monitor {
  stuckMs: number;
  readonly #timer: NodeJS.Timeout;

  constructor({ pid, ping, onFault }: Monitored, stuckMs: number, memory = 0) {
    this.stuckMs = stuckMs;
    let reported = 0;
    let waiting = false;
    // Silence is counted in ticks, so that a pause of this process is not taken for one of the child.
    let ticks = 0;
    const fault = (reason: string): void => {
      this.stop();
      onFault(reason);
    };
    const answered = (bytes: number): void => {
      [reported, waiting, ticks] = [bytes, false, 0];
    };
    this.#timer = setInterval(() => {
      if (memory > 0 && (residentMemoryOf(pid) || reported) > memory) {
        fault(`memory has passed the limit of ${Math.round(memory / 2 ** 20)} MiB`);
      } else if (waiting) {
        if (++ticks * TICK_MS > this.stuckMs && this.stuckMs > 0)
          fault(`the event loop has been stuck for ${this.stuckMs} ms`);
      } else if (++ticks >= TICKS_PER_PING) {
        [waiting, ticks] = [true, 0];
        ping().then(answered, () => this.stop());
      }
    }, TICK_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
