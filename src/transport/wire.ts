import type { Socket } from "node:net";
import { plainAddress, UNIX } from "../http/addresses.js";
import type { Endpoints } from "../http/request.js";
import { BareStream, bytesFlushed, type SocketAddress } from "../system/process/node-internals.js";

export interface WireReader {
  /** The first `count` of `bytes` were read. They may be overwritten once this returns. */
  readonly onBytes: (bytes: Buffer, count: number) => void;
  /** The peer has closed its side. */
  readonly onEnd: () => void;
}

/** Text is sent as UTF-8, and a list in one system call. */
export type Output = string | Buffer | readonly Buffer[];

const NOWHERE: SocketAddress = { address: UNIX, port: 0 };

const ignore = (): void => {};

function addressFrom(address: string | undefined, port = 0): SocketAddress | undefined {
  return address === undefined ? undefined : { address, port };
}

function writeTo(socket: Socket, data: Output, done: (sent: boolean) => void): void {
  const written = (error?: Error | null): void => done(!error && !socket.destroyed);
  if (typeof data === "string" || Buffer.isBuffer(data)) socket.write(data, written);
  else {
    socket.cork();
    for (const [index, piece] of data.entries())
      socket.write(piece, index === data.length - 1 ? written : undefined);
    socket.uncork();
  }
}

/**
 * The bytes of one connection. It stays on a bare stream, which costs less, until something asks for its
 * `socket`. From then on all goes through that socket, as it does from the start on a Node with no bare streams.
 */
export class Wire {
  /** Absent on a Unix socket, and if the peer reset the connection before it was accepted. */
  readonly peer: SocketAddress | undefined;
  readonly #listener: SocketAddress;
  readonly #closeListeners: (() => void)[] = [];
  #socket: Socket | undefined;
  /** Absent once it is destroyed. It outlasts the making of a socket, since a write of its own may still wait. */
  #bare: BareStream | undefined;
  #ownSide: "open" | "closing" | "closed" = "open";
  #peerEnded = false;
  #reader: WireReader | undefined;
  #unlisten = ignore;

  /** `listener` is where it was accepted. That stands for its own address, which is lost when it closes. */
  constructor(carrier: BareStream | Socket, listener = NOWHERE) {
    this.#listener = listener;
    if (carrier instanceof BareStream) {
      this.#bare = carrier;
      this.peer = carrier.addressAt("getpeername");
    } else {
      this.#adopt(carrier);
      this.peer = addressFrom(carrier.remoteAddress, carrier.remotePort);
    }
  }

  get socket(): Socket {
    if (this.#socket) return this.#socket;
    if (!this.#bare) throw new Error("the connection has closed");
    const socket = this.#adopt(this.#bare.toSocket());
    if (this.#reader) this.read(this.#reader);
    return socket;
  }

  get endpoints(): Endpoints {
    const socket = this.#socket;
    const peer = this.peer ?? NOWHERE;
    const own =
      (socket ? addressFrom(socket.localAddress, socket.localPort) : this.#bare?.addressAt("getsockname")) ??
      this.#listener;
    return {
      remoteAddress: plainAddress(peer.address),
      remotePort: peer.port,
      localAddress: plainAddress(own.address),
      localPort: own.port,
    };
  }

  get destroyed(): boolean {
    return this.#socket ? this.#socket.destroyed : !this.#bare;
  }

  /** Whether the peer has closed its side, and all that it sent has been read. */
  get peerEnded(): boolean {
    return this.#socket ? this.#socket.readableEnded : this.#peerEnded;
  }

  get inputWaits(): boolean {
    return this.#socket !== undefined && (this.#socket.isPaused() || this.#socket.readableLength > 0);
  }

  get outputWaits(): boolean {
    return !this.destroyed && Boolean(this.#socket?.writableLength || this.#bare?.bytesQueued);
  }

  /** Zero until there is a socket. Before that, no input is left waiting and no head is half read. */
  get bytesRead(): number {
    return this.#socket?.bytesRead ?? 0;
  }

  /** Bytes that the kernel has taken. It moves while one large write is under way. */
  get bytesFlushed(): number {
    return this.#socket ? bytesFlushed(this.#socket) : (this.#bare?.bytesFlushed ?? 0);
  }

  onClose(listener: () => void): void {
    if (this.destroyed) queueMicrotask(listener);
    else this.#closeListeners.push(listener);
  }

  read(reader: WireReader): void {
    const socket = this.#socket;
    this.#reader = reader;
    if (socket) {
      const onData = (chunk: Buffer): void => reader.onBytes(chunk, chunk.length);
      this.#unlisten = () => void socket.off("data", onData).off("end", reader.onEnd);
      socket.on("data", onData).on("end", reader.onEnd).resume();
    } else {
      this.#bare?.read(reader.onBytes, (failure) => {
        this.#peerEnded = true;
        if (failure || this.#ownSide === "closed") this.destroy();
        else reader.onEnd();
      });
    }
  }

  /** Pauses, with `bytes` to be read again. They wait in the socket's buffer, which is bounded and holds back its end. */
  putBack(bytes: Buffer): void {
    const kept = this.#socket ? bytes : Buffer.from(bytes);
    this.socket.pause().unshift(kept);
  }

  /** Drops the reader, and leaves the socket paused for another, with `bytes` before all that is unread. */
  stopReading(bytes: Buffer = Buffer.alloc(0)): void {
    this.#reader = undefined;
    this.#unlisten();
    const socket = this.socket.pause();
    // As one piece, since node:http reads the handle directly and must not overtake any of it.
    const later: Buffer | null = socket.readableLength > 0 ? socket.read() : null;
    socket.unshift(Buffer.concat(later ? [bytes, later] : [bytes]));
  }

  /** `done` is told whether the kernel took it all, perhaps before this returns. */
  write(data: Output, done: (sent: boolean) => void = ignore): void {
    if (this.#socket) {
      writeTo(this.#socket, data, done);
      return;
    }
    const sent = this.#bare?.write(data) ?? false;
    if (typeof sent === "boolean") this.#written(sent, done);
    else void sent.then((whole) => this.#written(whole, done));
  }

  /** Closes this side after what is written, and the connection once the peer has closed its side too. */
  end(): void {
    if (this.#socket) this.#socket.end().resume();
    else if (this.#peerEnded && !this.outputWaits) this.destroy();
    else if (this.#ownSide === "open") {
      this.#ownSide = "closing";
      this.#bare?.end(() => {
        this.#ownSide = "closed";
        if (this.#peerEnded) this.destroy();
      });
    }
  }

  destroy(): void {
    if (this.#socket) this.#socket.destroy();
    else this.#bare?.close(() => this.#closed());
    this.#bare = undefined;
  }

  /** Destroys it so that the peer cannot take that for an orderly end. A Unix socket has no way to. */
  reset(): void {
    const canReset = this.peer && !this.destroyed && this.#ownSide === "open" && !this.socket.writableEnded;
    if (canReset) this.socket.resetAndDestroy();
    else this.destroy();
  }

  #adopt(socket: Socket): Socket {
    this.#socket = socket;
    return socket.on("error", ignore).on("close", () => this.#closed());
  }

  #written(sent: boolean, done: (sent: boolean) => void): void {
    if (!sent) this.destroy();
    done(!this.destroyed);
  }

  #closed(): void {
    for (const listener of this.#closeListeners.splice(0)) listener();
  }
}
