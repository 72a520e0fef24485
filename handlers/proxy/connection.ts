// One connection to an upstream. It outlives its requests, and so do its listeners and its timer.
import type { Socket } from "node:net";
import { surviveWriteErrors } from "../../src/internal.js";

/** What has the connection for one request. */
export interface ConnectionUser {
  onConnect(): void;
  onData(bytes: Buffer): void;
  onDrain(): void;
  /** Nothing has moved for the timeout. */
  onSilence(): void;
  /** Without `error`, the upstream closed in order. */
  onClose(error: Error | undefined): void;
}

const NOTHING = Buffer.alloc(0);

export class Connection {
  readonly socket: Socket;
  user: ConnectionUser | undefined = undefined;
  isConnected = false;
  /** When it is to be closed, if it has waited in a pool. */
  idleUntil: number | undefined = undefined;
  readonly #onStrayBytes: () => void;
  #timer: NodeJS.Timeout;
  #writeError: NodeJS.ErrnoException | undefined;

  /** `socket` is still connecting, and allows half-open. `onStrayBytes` hears of bytes that come while it is idle. */
  constructor(socket: Socket, connectTimeout: number, timeout: number, onStrayBytes: () => void) {
    this.#onStrayBytes = onStrayBytes;
    this.socket = socket.unref();
    this.#timer = setTimeout(this.#onSilence, connectTimeout).unref();
    socket.once("encrypted" in socket ? "secureConnect" : "connect", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(this.#onSilence, timeout).unref();
      this.isConnected = true;
      this.user?.onConnect();
    });
    socket.on("data", this.#onData).on("end", this.#onEnd).on("error", this.#onError);
    socket.on("drain", () => this.user?.onDrain());
    // An upstream that refuses an upload answers and closes, and that answer must still be read.
    surviveWriteErrors(socket, (error) => {
      this.#writeError ??= error;
    });
  }

  get isUsable(): boolean {
    return !this.socket.destroyed && this.#writeError === undefined;
  }

  /** Starts the timeout afresh. */
  touch(): void {
    this.#timer.refresh();
  }

  close(): void {
    this.user = undefined;
    clearTimeout(this.#timer);
    this.socket.destroy();
  }

  /** Gives the socket to another protocol, with `unread` put back. */
  detach(unread: Buffer): Socket {
    this.user = undefined;
    clearTimeout(this.#timer);
    this.socket.pause().off("data", this.#onData).off("end", this.#onEnd);
    if (unread.length > 0) this.socket.unshift(unread);
    return this.socket;
  }

  readonly #onSilence = (): void => this.user?.onSilence();

  readonly #onData = (bytes: Buffer): void => {
    if (!this.user) {
      this.#onStrayBytes();
      this.close();
    } else {
      this.touch();
      this.user.onData(bytes);
    }
  };

  /** libuv reports a reset that comes with the last bytes as an orderly end. An empty write tells the two apart. */
  readonly #onEnd = (): void => {
    const report = (): void =>
      this.#end(this.#writeError?.code === "ECONNRESET" ? this.#writeError : undefined);
    if (this.user && this.socket.writableLength === 0) this.socket.write(NOTHING, report);
    else report();
  };

  readonly #onError = (error: Error): void => {
    // What was read while the visitor held us back may be the whole rest of the answer.
    const unread: Buffer | null = this.socket.read(this.socket.readableLength);
    if (unread) this.user?.onData(unread);
    this.#end(error);
  };

  #end(error: Error | undefined): void {
    const { user } = this;
    this.close();
    user?.onClose(error);
  }
}
