import type { Connection } from "./connection.js";
import type { Member } from "./member.js";

const IDLE_TIMEOUT = 30_000;
const MOST_IDLE = 256;
const SWEEP_MS = 500;

/** The kept connections to one member. The last to come back is the first to go out, so that spare ones age and close. */
export class Pool {
  readonly member: Member;
  readonly #idleTimeout: number;
  #idle: Connection[] = [];
  #sweeper: NodeJS.Timeout | undefined;
  #isClosed = false;
  /** The upstream's last `Keep-Alive`, and the wait that it allows. */
  #hint: unknown;
  #longestWait: number;

  constructor(member: Member, idleTimeout = IDLE_TIMEOUT) {
    this.member = member;
    this.#idleTimeout = this.#longestWait = idleTimeout;
  }

  take(): Connection {
    for (let kept = this.#idle.pop(); kept; kept = this.#idle.pop()) if (kept.isUsable) return kept;
    return this.member.connect();
  }

  /** `keepAlive` is that field of the last response. We close a second before the upstream says that it will. */
  keep(connection: Connection, keepAlive: unknown): void {
    if (keepAlive !== this.#hint) {
      const seconds = Number(/\btimeout=(\d+)/i.exec(String(keepAlive))?.[1] ?? Number.POSITIVE_INFINITY);
      this.#hint = keepAlive;
      this.#longestWait = Math.min(this.#idleTimeout, (seconds - 1) * 1000);
    }
    if (this.#isClosed || this.#longestWait <= 0 || this.#idle.length >= MOST_IDLE) {
      connection.close();
      return;
    }
    connection.user = undefined;
    connection.idleUntil = Date.now() + this.#longestWait;
    this.#idle.push(connection);
    this.#sweeper ??= setTimeout(() => this.#sweep(), SWEEP_MS).unref();
  }

  /** A connection that is in use closes when it comes back. */
  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#sweeper);
    for (const connection of this.#idle.splice(0)) connection.close();
  }

  #sweep(): void {
    const now = Date.now();
    for (const connection of this.#idle) if ((connection.idleUntil ?? 0) <= now) connection.close();
    this.#idle = this.#idle.filter(({ isUsable }) => isUsable);
    if (this.#idle.length > 0) this.#sweeper?.refresh();
    else this.#sweeper = undefined;
  }
}
