import type { Server } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { Duplex } from "node:stream";
import type { HttpRequest } from "plexus-server";

export type WriteCallback = (error?: Error | null) => void;

/** Plexus's end of a `VisitorSocket`. */
export interface Peer {
  /** The app may reuse `chunks` once `done` has been called. Until then it writes no more. */
  write(chunks: Buffer[], done: WriteCallback): void;
  /** The app wants more input. */
  read?(): void;
  /** The app has ended its side. */
  end(): void;
  closed(error: Error | null): void;
  timedOut?(): void;
}

const familyOf = (address: string): string => (isIPv6(address) ? "IPv6" : "IPv4");

/**
 * `req.socket`. It lasts for one request, and describes the visitor as Plexus knows them, whatever the transport
 * and whichever trusted proxy stands between.
 */
export class VisitorSocket extends Duplex {
  readonly remoteAddress: string;
  readonly encrypted: true | undefined;
  readonly server: Server | undefined;
  bytesRead = 0;
  bytesWritten = 0;
  timeout: number | undefined = undefined;
  readonly #request: HttpRequest;
  #peer!: Peer;
  #timer: NodeJS.Timeout | undefined;

  constructor(request: HttpRequest, server: Server | undefined) {
    super();
    this.remoteAddress = request.address;
    this.encrypted = request.scheme === "https" || undefined;
    this.server = server;
    this.#request = request;
  }

  get remoteFamily(): string {
    return familyOf(this.remoteAddress);
  }

  get remotePort(): number {
    return this.#request.connection.remotePort;
  }

  get localAddress(): string {
    return this.#request.connection.localAddress;
  }

  get localPort(): number {
    return this.#request.connection.localPort;
  }

  attach(peer: Peer): void {
    this.#peer = peer;
  }

  /** Counts bytes that have come from the visitor. */
  received(size: number): void {
    this.bytesRead += size;
    this.#timer?.refresh();
  }

  address(): AddressInfo {
    return { address: this.localAddress, family: familyOf(this.localAddress), port: this.localPort };
  }

  setTimeout(milliseconds: number, onTimeout?: () => void): this {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.timeout = milliseconds;
    if (!(milliseconds > 0) || this.destroyed) return this;
    if (onTimeout) this.once("timeout", onTimeout);
    const expire = (): void => {
      this.emit("timeout");
      this.#peer.timedOut?.();
    };
    this.#timer = setTimeout(expire, Math.min(milliseconds, 2 ** 31 - 1)).unref();
    return this;
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  // The connection itself is Plexus's to tune, and to keep the process alive for.
  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  override _read(): void {
    this.#peer.read?.();
  }

  override _writev(writes: { chunk: Buffer }[], done: WriteCallback): void {
    const chunks = writes.map(({ chunk }) => chunk);
    for (const { length } of chunks) this.bytesWritten += length;
    this.#timer?.refresh();
    this.#peer.write(chunks, done);
  }

  override _final(done: WriteCallback): void {
    this.#peer.end();
    done();
  }

  /** The peer reports the error. Emitted here, with no listener, it would end the process. */
  override _destroy(error: Error | null, done: WriteCallback): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#peer.closed(error);
    done();
  }
}
