import type { Member } from "./member.js";
import { Pool } from "./pool.js";

/** One visitor's own connection to one member. It carries their requests one at a time. */
export class Session {
  readonly #idleTimeout: number;
  #pool: Pool | undefined;
  #lastTurn: Promise<void> = Promise.resolve();
  #isClosed = false;

  constructor(idleTimeout: number) {
    this.#idleTimeout = idleTimeout;
  }

  get member(): Member | undefined {
    return this.#pool?.member;
  }

  /** Resolves when the earlier requests are through, with the function that ends this one's turn. */
  turn(): Promise<() => void> {
    const earlier = this.#lastTurn;
    return new Promise((begin) => {
      this.#lastTurn = new Promise((end) => void earlier.then(() => begin(end)));
    });
  }

  /** A move to another member ends the login. */
  poolOf(member: Member): Pool {
    if (this.#pool?.member !== member) {
      this.#pool?.close();
      this.#pool = new Pool(member, this.#idleTimeout);
    }
    // A request that was waiting its turn still opens a connection, which must not be kept.
    if (this.#isClosed) this.#pool.close();
    return this.#pool;
  }

  close(): void {
    this.#isClosed = true;
    this.#pool?.close();
  }
}
