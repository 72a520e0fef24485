import { Connection } from "./connection.js";
import type { Dial } from "./dial.js";
import { Pool } from "./pool.js";
import type { Upstream } from "./upstream.js";

interface Timeouts {
  readonly connect: number;
  readonly silence: number;
}

/** One upstream of a mount, as this process knows it. */
export class Member {
  readonly upstream: Upstream;
  /** How the log and the status page name it. */
  readonly address: string;
  readonly timeouts: Timeouts;
  /** The connections that all visitors share. */
  readonly pool = new Pool(this);
  active = 0;
  requests = 0;
  failures = 0;
  /** Set from a failure until it has answered again. */
  restsUntil: number | undefined = undefined;
  /** Whether it has ever sent bytes that belong to no answer. */
  sendsStrayBytes = false;
  readonly #dial: Dial;

  constructor(upstream: Upstream, dial: Dial, timeouts: Timeouts) {
    this.upstream = upstream;
    this.address = upstream.socketPath ?? upstream.url.origin;
    this.timeouts = timeouts;
    this.#dial = dial;
  }

  get up(): boolean {
    return this.restsUntil === undefined || this.restsUntil <= performance.now();
  }

  connect(): Connection {
    return new Connection(this.#dial(), this.timeouts.connect, this.timeouts.silence, () => {
      this.sendsStrayBytes = true;
    });
  }
}
