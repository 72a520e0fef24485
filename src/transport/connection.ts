import type { Socket } from "node:net";
import type { Endpoints } from "../http/request.js";
import type { ConnectionInfo, TlsInfo } from "../site/link.js";
import type { App } from "../site/model.js";
import { schedule } from "./batch.js";
import type { Exchange } from "./exchange.js";
import { refusalResponse } from "./http1-head.js";
import type { Wire } from "./wire.js";

/** How often deadlines are looked at. */
export const SWEEP_MS = 250;
/** How long a closing connection goes on reading, so that unread input does not reset the reply (RFC 9112 §9.6). */
export const CLOSING_MS = 5000;
/**
 * A client that has closed its side has left, once this many checks in a row find no more of its reply.
 * Each takes a turn of the event loop, so one long pause of the process does not count as silence.
 */
const HALF_CLOSED_CHECKS = 5;
const HALF_CLOSED_MS = 50;

/** What a worker's connections have in common. */
export interface ConnectionGroup {
  readonly app: App;
  /** The time of the last sweep. */
  readonly now: number;
  readonly keepAlive: boolean;
  /** Set while draining: when that began, and how long an idle connection may linger. */
  readonly drain: { readonly since: number; readonly linger: number } | undefined;
}

/** A protocol that runs several requests at once, and so has its own ways to wait and to close. */
export interface Multiplexer {
  check(now: number): void;
  close(): void;
}

/** One client's connection, and its deadlines, whichever protocol it speaks. */
export class Connection implements ConnectionInfo {
  readonly group: ConnectionGroup;
  readonly raw: Wire;
  readonly remoteAddress: string;
  /** What carries HTTP: `raw`, or TLS over it. */
  wire: Wire;
  tls: TlsInfo | undefined = undefined;
  httpsPort: number | undefined = undefined;
  /** The HTTP/1 exchange that is under way. */
  current: Exchange | undefined = undefined;
  multiplexer: Multiplexer | undefined = undefined;
  /** Set once HTTP/1 is spoken: answers a head that took too long. */
  onSlowHead: (() => void) | undefined = undefined;
  /** More bytes read than this mean that a head is under way. */
  readMark = Number.POSITIVE_INFINITY;

  #endpoints: Endpoints | undefined;
  #active = 0;
  #served = false;
  #idleSince = Date.now();
  #closeBy = 0;
  #moved = -1;
  #movedAt = 0;
  #released = false;

  constructor(group: ConnectionGroup, wire: Wire, remoteAddress: string, relayed?: Endpoints) {
    this.group = group;
    this.raw = wire;
    this.wire = wire;
    this.remoteAddress = remoteAddress;
    this.#endpoints = relayed;
    wire.onClose(() => {
      if (!this.#released) this.current?.abandon();
    });
  }

  get endpoints(): Endpoints {
    this.#endpoints ??= { ...this.raw.endpoints, remoteAddress: this.remoteAddress };
    return this.#endpoints;
  }

  /** Whether another request may follow the current one. */
  get reusable(): boolean {
    return this.group.keepAlive && !this.group.drain;
  }

  get closing(): boolean {
    return this.#closeBy > 0 || this.wire.destroyed;
  }

  onClose(listener: () => void): void {
    this.raw.onClose(listener);
  }

  /** Counts a request as under way, and has it run after this turn of the event loop. */
  begin(exchange: Exchange): void {
    // A session's streams keep their order.
    schedule(exchange, !this.#served && !this.multiplexer);
    this.#active++;
    this.#served = true;
  }

  requestEnded(): void {
    this.#active--;
    this.#idleSince = this.group.now + SWEEP_MS;
  }

  /** Gives the socket to code that speaks another protocol. Only a stalled write still times out. */
  release(): Socket {
    this.#released = true;
    return this.wire.socket;
  }

  /** The client has closed its side. It may be waiting for its reply, as `nc` does, or have left. */
  peerEnded(): void {
    if (this.#released) return;
    if (this.#active === 0) {
      this.close();
      return;
    }
    let written = this.raw.bytesFlushed;
    let silent = 0;
    const timer = setInterval(() => {
      const before = written;
      written = this.raw.bytesFlushed;
      const isSilent = written === before && !this.wire.outputWaits && !this.current?.queued;
      silent = isSilent ? silent + 1 : 0;
      if (this.closing || this.#released) clearInterval(timer);
      else if (silent >= HALF_CLOSED_CHECKS) this.destroy();
    }, HALF_CLOSED_MS).unref();
  }

  /** Closes in order: what is written is sent first, with TLS's close_notify after it. */
  close(): void {
    if (this.closing) return;
    this.#closeBy = Date.now() + Math.min(CLOSING_MS, this.group.drain?.linger ?? CLOSING_MS);
    if (this.multiplexer) this.multiplexer.close();
    else this.wire.end();
  }

  refuse(status: number, message: string): void {
    if (!this.closing) this.wire.write(refusalResponse(status, message));
    this.close();
  }

  destroy(reset = false): void {
    if (reset && !this.tls) this.wire.reset();
    else this.wire.destroy();
  }

  /** Applies the deadlines. */
  check(now: number): void {
    if (this.wire.destroyed) return;
    if (this.#closeBy > 0) {
      if (now > this.#closeBy) this.destroy();
      return;
    }
    this.multiplexer?.check(now);
    if (this.#active > 0) this.#checkProgress(now);
    else this.#checkWaiting(now);
  }

  #checkWaiting(now: number): void {
    const { drain, app } = this.group;
    const { headerTimeout, keepAliveTimeout } = app.config.limits;
    const waited = now - this.#idleSince;
    const inHead = this.wire.bytesRead > this.readMark;
    if (!this.#served && waited > headerTimeout) {
      if (this.onSlowHead) this.onSlowHead();
      else if (this.multiplexer) this.close();
      else this.destroy();
    } else if (this.#served && waited > keepAliveTimeout + (inHead ? headerTimeout : 0)) {
      this.close();
    } else if (
      drain &&
      (!inHead || app.runtime.stopping) &&
      Math.min(waited, now - drain.since) > drain.linger
    ) {
      this.close();
    }
  }

  /** Output that waits must move. So must input that waits, since behind it the client's leaving cannot be seen. */
  #checkProgress(now: number): void {
    const { wire } = this;
    const writing = wire.outputWaits;
    const holding = !this.#released && wire.inputWaits;
    if (this.multiplexer || !(writing || holding)) {
      this.#moved = -1;
      return;
    }
    const moved = this.raw.bytesFlushed + (writing ? 0 : wire.bytesRead);
    if (moved !== this.#moved) {
      this.#moved = moved;
      this.#movedAt = now;
    } else if (now - this.#movedAt > this.group.app.config.limits.idleTimeout) {
      this.current?.abandon("timedOut");
      this.destroy(true);
    }
  }
}
