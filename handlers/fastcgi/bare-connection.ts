// A connection on libuv's handle alone. Each request has a connection of its own, and a `net.Socket` around the
// handle would be much of its cost.
import { isIP } from "node:net";
import { getSystemErrorName } from "node:util";
import { type StreamBindings, type StreamHandle, streamBindings } from "../../src/internal.js";
import type { Address, Connection, ConnectionListener, Connector } from "./connection.js";

/** Every connection reads into this, and what it read is copied out at once. */
const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

class BareConnection implements Connection {
  readonly #bindings: StreamBindings;
  readonly #listener: ConnectionListener;
  readonly #handle: StreamHandle;
  #closed = false;

  constructor(bindings: StreamBindings, address: Address, listener: ConnectionListener) {
    const isPipe = "path" in address;
    const handle = new (isPipe ? bindings.Pipe : bindings.TCP)(bindings.constants.SOCKET);
    const connecting = new (isPipe ? bindings.PipeConnectWrap : bindings.TCPConnectWrap)();
    this.#bindings = bindings;
    this.#listener = listener;
    this.#handle = handle;
    connecting.oncomplete = (status) => this.#onConnect(status);
    const status = isPipe
      ? handle.connect(connecting, address.path)
      : handle[address.host.includes(":") ? "connect6" : "connect"](connecting, address.host, address.port);
    if (status < 0) process.nextTick(() => this.#onConnect(status));
  }

  write(bytes: Buffer, done?: (sent: boolean) => void): void {
    const { WriteWrap, streamBaseState, kLastWriteWasAsync } = this.#bindings;
    const writing = new WriteWrap();
    writing.buffer = bytes;
    writing.oncomplete = (status) => done?.(status === 0);
    // Only a write that follows another can be held back.
    if (done && !this.#closed) this.#handle.setNoDelay?.(true);
    const sent = !this.#closed && this.#handle.writeBuffer(writing, bytes) === 0;
    if (!sent || !streamBaseState[kLastWriteWasAsync]) done?.(sent);
  }

  pause(): void {
    if (!this.#closed) this.#handle.readStop();
  }

  resume(): void {
    if (!this.#closed) this.#handle.readStart();
  }

  unref(): void {
    this.#handle.unref();
  }

  close(): void {
    if (!this.#closed) this.#handle.close();
    this.#closed = true;
  }

  #onConnect(status: number): void {
    if (this.#closed) return;
    if (status < 0) {
      this.#onFailure(status);
      return;
    }
    this.#handle.onread = () => this.#onRead();
    this.#handle.useUserBuffer(readBuffer);
    this.#handle.readStart();
    this.#listener.onConnect();
  }

  #onRead(): void {
    const count = this.#bindings.streamBaseState[this.#bindings.kReadBytesOrError] ?? 0;
    if (count < 0) this.#onFailure(count);
    else if (count > 0) {
      const bytes = Buffer.allocUnsafe(count);
      readBuffer.copy(bytes, 0, 0, count);
      this.#listener.onData(bytes);
    }
  }

  #onFailure(status: number): void {
    const code = getSystemErrorName(status);
    this.#listener.onClose(code === "EOF" ? undefined : Object.assign(new Error(code), { code }));
  }
}

/** Gives nothing for a host's name, which has to be looked up, or on a Node that lacks the bindings. */
export function bareConnector(address: Address): Connector | undefined {
  const bindings = "path" in address || isIP(address.host) ? streamBindings() : undefined;
  return bindings && ((listener) => new BareConnection(bindings, address, listener));
}
