// A connection on libuv's handle alone. Each request has a connection of its own, and a `net.Socket` around the
// handle about doubles its cost. Node does not document any of this.
import { isIP } from "node:net";
import { getSystemErrorName } from "node:util";
import type { Address, Connection, ConnectionListener, Connector } from "./connection.js";

interface Operation {
  oncomplete(status: number): void;
  /** Holds what is being written. */
  buffer?: Buffer;
}

interface Handle {
  onread(): void;
  connect(operation: Operation, place: string, port?: number): number;
  connect6(operation: Operation, place: string, port: number): number;
  setNoDelay?(on: boolean): number;
  useUserBuffer(buffer: Buffer): void;
  writeBuffer(operation: Operation, bytes: Buffer): number;
  readStart(): number;
  readStop(): number;
  unref(): void;
  close(): void;
}

/** What the bindings `stream_wrap`, `tcp_wrap` and `pipe_wrap` hold between them. */
interface Bindings {
  readonly TCP: new (type: number) => Handle;
  readonly Pipe: new (type: number) => Handle;
  readonly TCPConnectWrap: new () => Operation;
  readonly PipeConnectWrap: new () => Operation;
  readonly WriteWrap: new () => Operation;
  readonly constants: { readonly SOCKET: number };
  readonly streamBaseState: Int32Array;
  readonly kReadBytesOrError: number;
  readonly kLastWriteWasAsync: number;
}

const NEEDED =
  "TCPConnectWrap PipeConnectWrap WriteWrap streamBaseState kReadBytesOrError kLastWriteWasAsync";
const METHODS = "connect useUserBuffer writeBuffer readStart readStop unref close";

function loadBindings(): Bindings | undefined {
  try {
    const { binding } = process as unknown as { binding(name: string): object };
    const all: Bindings = Object.assign(
      {},
      ...["stream_wrap", "pipe_wrap", "tcp_wrap"].map((name) => binding(name)),
    );
    const has = (names: string, holder: object): boolean => names.split(" ").every((name) => name in holder);
    return has(NEEDED, all) && has(METHODS, all.TCP.prototype) && has(METHODS, all.Pipe.prototype)
      ? all
      : undefined;
  } catch {
    return undefined;
  }
}

/** Every connection reads into this, and what it read is copied out at once. */
const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

class BareConnection implements Connection {
  readonly #bindings: Bindings;
  readonly #listener: ConnectionListener;
  readonly #handle: Handle;
  #closed = false;

  constructor(bindings: Bindings, address: Address, listener: ConnectionListener) {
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
  const bindings = "path" in address || isIP(address.host) ? loadBindings() : undefined;
  return bindings && ((listener) => new BareConnection(bindings, address, listener));
}
