// Every use of what Node does not document. test/system/node-internals.test.ts holds each to its behaviour.
import type { Socket as DatagramSocket } from "node:dgram";
import type { IncomingMessage } from "node:http";
import net from "node:net";
import type { TLSSocket } from "node:tls";
import { getSystemErrorName } from "node:util";

/** libuv's handle for a socket. */
export interface Handle {
  readonly fd: number;
  close(): void;
  getsockname?(out: object): number;
}

type CreateHandle = (
  address: string | null,
  port: number | null,
  family: number | null,
  fd?: number,
) => Handle | number;

const createHandle = (net as unknown as { _createServerHandle: CreateHandle })._createServerHandle;

function orThrow<T>(result: T | number): T {
  if (typeof result !== "number") return result;
  const code = getSystemErrorName(result);
  throw Object.assign(new Error(code), { code, errno: result });
}

/** Where a handle is bound. libuv keeps a failure to bind until this is asked. */
export function addressOf(handle: Handle): { address: string; port: number } | undefined {
  if (!handle.getsockname) return undefined;
  const out = { address: "", port: 0 };
  const failure = handle.getsockname(out);
  if (failure === 0) return out;
  handle.close();
  return orThrow<never>(failure);
}

/** Binds a TCP port, or with no port a Unix socket's path, without listening or accepting. */
export function bindOnly(address: string, port?: number): Handle {
  if (port === undefined) return orThrow(createHandle(address, -1, -1));
  return orThrow(createHandle(address, port, address.includes(":") ? 6 : 4));
}

/** A handle for a stream socket that this process inherited, if the descriptor is one. */
export function adoptDescriptor(fd: number): Handle | undefined {
  const handle = createHandle(null, null, null, fd);
  return typeof handle === "number" ? undefined : handle;
}

/** Keeps a bound UDP socket from reading, so that its datagrams wait for a worker. */
export function holdDatagrams(socket: DatagramSocket): Handle {
  const state = Object.getOwnPropertySymbols(socket).find(
    ({ description }) => description === "state symbol",
  );
  const { handle } = Reflect.get(socket, state ?? "") as { handle: Handle & { recvStop(): void } };
  handle.recvStop();
  return handle;
}

export function socketBeneath(socket: TLSSocket): net.Socket {
  return (socket as unknown as { _parent: net.Socket })._parent;
}

/** Bytes that the kernel has taken. Unlike `bytesWritten`, it moves while one large write is under way. */
export function bytesFlushed(socket: net.Socket): number {
  const { _handle: handle } = socket as unknown as {
    _handle: { bytesWritten: number; writeQueueSize: number } | null;
  };
  return handle ? handle.bytesWritten - handle.writeQueueSize : 0;
}

/** Whether the peer has reset a TCP connection. Unlike `remoteAddress`, it asks the kernel each time. */
export function isReset(socket: net.Socket): boolean {
  const { _handle: handle } = socket as unknown as { _handle: { getpeername?(out: object): number } | null };
  return Boolean(handle?.getpeername?.({}));
}

/** Every process on a pipe shares its mode, and Node sets it to blocking when it spawns a child or exits. */
export function unblockPipe(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(on: boolean): void } | null };
  if (!stream.isTTY) handle?.setBlocking?.(false);
}

/** Makes node:http stop reading a socket until the socket emits `drain`. It undoes a plain `pause` by itself. */
export function holdParser(socket: net.Socket): void {
  Object.assign(socket, { _paused: true }).pause();
}

/** Without this, node:http drops the reply to a client that has closed only its own side. */
export const HALF_OPEN = { httpAllowHalfOpen: true };

/** Gives a request its fields as the parser would, so that `headers` and `headersDistinct` are Node's own work. */
export function setRawHeaders(message: IncomingMessage, raw: string[]): void {
  (message as unknown as { _addHeaderLines(raw: string[], count: number): void })._addHeaderLines(
    raw,
    raw.length,
  );
}

interface Operation {
  oncomplete(status: number): void;
  /** Holds what is being written. */
  buffer?: Buffer;
}

export interface StreamHandle {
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
export interface StreamBindings {
  readonly TCP: new (type: number) => StreamHandle;
  readonly Pipe: new (type: number) => StreamHandle;
  readonly TCPConnectWrap: new () => Operation;
  readonly PipeConnectWrap: new () => Operation;
  readonly WriteWrap: new () => Operation;
  readonly constants: { readonly SOCKET: number };
  readonly streamBaseState: Int32Array;
  readonly kReadBytesOrError: number;
  readonly kLastWriteWasAsync: number;
}

const BOUND_NAMES =
  "TCPConnectWrap PipeConnectWrap WriteWrap streamBaseState kReadBytesOrError kLastWriteWasAsync";
const STREAM_METHODS = "connect useUserBuffer writeBuffer readStart readStop unref close";

/** For connecting without a `net.Socket`. Gives nothing if this Node lacks any of it, or refuses. */
export function streamBindings(): StreamBindings | undefined {
  try {
    const { binding } = process as unknown as { binding(name: string): object };
    const all: StreamBindings = Object.assign(
      {},
      ...["stream_wrap", "pipe_wrap", "tcp_wrap"].map((name) => binding(name)),
    );
    const has = (names: string, holder: object): boolean => names.split(" ").every((name) => name in holder);
    return has(BOUND_NAMES, all) &&
      has(STREAM_METHODS, all.TCP.prototype) &&
      has(STREAM_METHODS, all.Pipe.prototype)
      ? all
      : undefined;
  } catch {
    return undefined;
  }
}
