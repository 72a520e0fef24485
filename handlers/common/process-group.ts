import type { MountContext } from "plexus-server";
import { asBuiltIn } from "../../src/internal.js";

/** The time between SIGTERM and SIGKILL, in which a program can remove its lock files. */
const GRACE = 500;
const POLL_INTERVAL = 100;

/** A program and every process that it started. The worker takes the group with it when it ends. */
export class ProcessGroup {
  readonly #id: number;
  readonly #disown: () => void;
  #gone = false;
  #ending = false;

  constructor(leader: number, context: MountContext) {
    this.#id = leader;
    this.#disown = asBuiltIn(context).adoptGroup(leader);
  }

  end(): void {
    if (this.#ending) return;
    this.#ending = true;
    if (!this.#signal("SIGTERM")) return;
    setTimeout(() => {
      this.#signal("SIGKILL");
      this.#forget();
    }, GRACE).unref();
  }

  /** For when the leader has exited. Polling notices an empty group before its id can go to another. */
  endWithin(milliseconds: number): void {
    if (!this.#signal(0)) return;
    if (milliseconds <= 0) this.end();
    else setTimeout(() => this.endWithin(milliseconds - POLL_INTERVAL), POLL_INTERVAL).unref();
  }

  #signal(signal: NodeJS.Signals | 0): boolean {
    if (this.#gone) return false;
    try {
      return process.kill(-this.#id, signal);
    } catch {
      this.#forget();
      return false;
    }
  }

  #forget(): void {
    if (!this.#gone) this.#disown();
    this.#gone = true;
  }
}
