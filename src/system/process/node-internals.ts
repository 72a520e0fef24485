// Every use of what Node does not document. test/system/node-internals.test.ts holds each to its behaviour.
import type { Socket as DatagramSocket } from "node:dgram";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import net from "node:net";
import type { TLSSocket } from "node:tls";
import { getSystemErrorName } from "node:util";
import type { Maybe } from "../../http/maybe.js";

/** libuv's handle for a socket. */
export interface Handle {
  readonly fd: number;
  close(): void;
  getsockname?(out: object): number;
}

export interface SocketAddress {
  readonly address: string;
  readonly port: number;
}

type CreateHandle = (
  address: string | null,
  port: number | null,
  family: number | null,
  fd?: number,
) => Handle | number;

const cannot = (what: string): Error =>
  new Error(`Node ${process.version} cannot ${what}. Use Node 20, 22, 24 or 26`);

/** The first thing that a server needs, so a Node without it is refused at the start. */
const createHandle: CreateHandle = (...where) => {
  const { _createServerHandle: create } = net as { _createServerHandle?: CreateHandle };
  if (!create) throw cannot("bind without listening");
  return create(...where);
};

/** libuv's status for the end of a stream. */
const EOF = -4095;

function errorOf(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(code), { code, errno });
}

function orThrow<T>(result: T | number): T {
  if (typeof result === "number") throw errorOf(result);
  return result;
}

/** Where a handle is bound. libuv keeps a failure to bind until this is asked. */
export function addressOf(handle: Handle): SocketAddress | undefined {
  if (!handle.getsockname) return undefined;
  const out = { address: "", port: 0 };
  const failure = handle.getsockname(out);
  if (failure === 0) return out;
  handle.close();
  throw errorOf(failure);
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

function symbolOf(holder: object, name: string): symbol {
  return Object.getOwnPropertySymbols(holder).find(({ description }) => description === name) ?? Symbol(name);
}

/** Keeps a bound UDP socket from reading, so that its datagrams wait for a worker. */
export function holdDatagrams(socket: DatagramSocket): Handle {
  const handle: (Handle & { recvStop?(): void }) | undefined = Reflect.get(
    socket,
    symbolOf(socket, "state symbol"),
  )?.handle;
  if (!handle?.recvStop) throw cannot("hold a UDP socket for a worker");
  handle.recvStop();
  return handle;
}

export function hasSocketBeneath(): boolean {
  return "_parent" in new net.Socket();
}

/** The socket that a TLS socket was made over. Ask `hasSocketBeneath` first. */
export function socketBeneath(socket: TLSSocket): net.Socket {
  return (socket as unknown as { _parent: net.Socket })._parent;
}

/** Bytes that the kernel has taken. Asked of the handle, it also moves while one large write is under way. */
export function bytesFlushed(socket: net.Socket): number {
  const { _handle: handle } = socket as { _handle?: Partial<StreamHandle> | null };
  const { bytesWritten, writeQueueSize } = handle ?? {};
  if (bytesWritten !== undefined && writeQueueSize !== undefined) return bytesWritten - writeQueueSize;
  return socket.bytesWritten - socket.writableLength;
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

/** Makes node:http stop reading a socket until `releaseParser`. It undoes a plain `pause` by itself. */
export function holdParser(socket: net.Socket): void {
  // If node:http would not hear the release, the socket would never be read again.
  if (socket.listenerCount("drain") > 0) Object.assign(socket, { _paused: true }).pause();
}

export function releaseParser(socket: net.Socket): void {
  socket.emit("drain");
}

/** Makes node:http parse what the socket emits, and not what its handle reads, which TLS does even when paused. */
export function parseFromStream(socket: net.Socket): void {
  const { _handle: handle } = socket as { _handle?: object | null };
  if (handle) Object.assign(handle, { _consumed: true });
}

/** Whether the client wants its connection kept, and node:http will hear `markAnswered`. Else requests would pile up. */
export function mayKeepAlive(response: ServerResponse): boolean {
  return response.listenerCount("finish") > 0 && Boolean(response.shouldKeepAlive);
}

/** Tells node:http that a reply which it did not write is over, so that it lets go of the request. */
export function markAnswered(response: ServerResponse): void {
  response.emit("finish");
}

/** Keeps node:http from closing a socket when its client has closed its side. This drops other listeners too. */
export function hideEnd(socket: net.Socket): net.Socket {
  return socket.removeAllListeners("end");
}

/** Makes a server that never listens enforce its `headersTimeout`. */
export function startDeadlines(server: Server): void {
  server.emit("listening");
}

/** Without this, node:http drops the reply to a client that has closed only its own side. */
export const HALF_OPEN = { httpAllowHalfOpen: true };

function setFieldsByHand(message: IncomingMessage, raw: string[]): void {
  const { headers } = message;
  const headersDistinct: Record<string, string[]> = Object.create(null);
  Object.assign(message, { rawHeaders: raw, headersDistinct });
  for (let at = 0; at < raw.length; at += 2) {
    const name = (raw[at] as string).toLowerCase();
    const values = [...(headersDistinct[name] ?? []), raw[at + 1] as string];
    headersDistinct[name] = values;
    headers[name] = name === "set-cookie" ? values : values.join(name === "cookie" ? "; " : ", ");
  }
}

/** Gives a request its fields as the parser would, so that `headers` and `headersDistinct` are Node's own work. */
export function setRawHeaders(message: IncomingMessage, raw: string[]): void {
  const { _addHeaderLines: addLines } = message as { _addHeaderLines?(raw: string[], count: number): void };
  if (addLines) addLines.call(message, raw, raw.length);
  else setFieldsByHand(message, raw);
}

/** Refuses a Node on which `assignSocket` would fail. */
export function demandAssignSocket({ prototype }: typeof ServerResponse): void {
  if (typeof prototype.assignSocket !== "function") throw cannot("give an app a response of its own");
}

/** Makes a response write to `socket`, as node:http does when the response's turn comes. */
export function assignSocket(response: ServerResponse, socket: object): void {
  response.assignSocket(socket as net.Socket);
}

/** Marks a request as node:http does one that it has let go of. */
export function markUpgrade(message: IncomingMessage): IncomingMessage {
  return Object.assign(message, { upgrade: true });
}

/** Makes a socket that was accepted paused like a fresh one, which flows once it has a listener for `data`. */
export function forgetPause(socket: net.Socket): void {
  if (!Reflect.set(socket, "readableFlowing", null))
    socket.on("newListener", (event) => event === "data" && socket.resume());
  socket.read(0);
}

/** Gives a failed write's error to `note`, and keeps the socket reading. Node would destroy it. */
export function surviveWriteErrors(socket: net.Socket, note: (error: Error) => void): void {
  const { _write: write, _writev: writeMany } = socket;
  const noting = (done: () => void) => (error?: Error | null) => {
    if (error) note(error);
    done();
  };
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, noting(done));
  if (writeMany) socket._writev = (chunks, done) => writeMany.call(socket, chunks, noting(done));
}

/** What node:http2 did to send a head: the flags that it set on the stream, and what it gave the stream's handle. */
export interface PackedHead {
  readonly stateKey: symbol;
  readonly handleKey: symbol;
  readonly flags: number;
  readonly args: readonly unknown[];
}

type Http2Handle = { respond(...args: unknown[]): number };

/** Does `stream.respond(headers)`, and notes how for `respondAgain`, if this Node's streams are built as expected. */
export function respondAndPack(
  stream: ServerHttp2Stream,
  headers: OutgoingHttpHeaders,
): PackedHead | undefined {
  const [stateKey, handleKey] = [symbolOf(stream, "state"), symbolOf(stream, "kHandle")];
  const state: { flags?: number } | undefined = Reflect.get(stream, stateKey);
  const handle: Partial<Http2Handle> | undefined = Reflect.get(stream, handleKey);
  const respond = handle?.respond;
  const before = state?.flags ?? 0;
  let args: unknown[] | undefined;
  if (respond) {
    handle.respond = (...given) => {
      args = given;
      return respond.apply(handle, given);
    };
  }
  stream.respond(headers);
  const flags = (state?.flags ?? 0) & ~before;
  return args && flags && !stream.destroyed ? { stateKey, handleKey, flags, args } : undefined;
}

/** Sends the same head on another open stream, for a fraction of the cost of checking and packing it anew. */
export function respondAgain(
  stream: ServerHttp2Stream,
  { stateKey, handleKey, flags, args }: PackedHead,
): void {
  const parts = stream as unknown as Record<symbol, Http2Handle & { flags: number }>;
  const [state, handle] = [parts[stateKey], parts[handleKey]];
  if (state) state.flags |= flags;
  if (!handle || handle.respond(...args) < 0) stream.destroy(new Error("nghttp2 refused a reply's head"));
}

interface Operation {
  oncomplete(status: number): void;
  /** Keeps what is being written alive. */
  held?: unknown;
}

/** The methods with a question mark are TCP's alone. */
interface StreamHandle extends Handle {
  readonly bytesWritten: number;
  readonly writeQueueSize: number;
  onconnection(status: number, client: StreamHandle): void;
  onread(bytes?: ArrayBufferLike): void;
  listen(backlog: number): number;
  connect(operation: Operation, place: string, port?: number): number;
  connect6?(operation: Operation, place: string, port: number): number;
  getpeername?(out: object): number;
  setNoDelay?(on: boolean): number;
  useUserBuffer(buffer: Buffer): void;
  readStart(): number;
  readStop(): number;
  writeBuffer(operation: Operation, bytes: Buffer): number;
  writeUtf8String(operation: Operation, text: string): number;
  writev(operation: Operation, pieces: readonly Buffer[], allBuffers: true): number;
  shutdown(operation: Operation): number;
  unref(): void;
  close(closed?: () => void): void;
}

/** What the bindings `stream_wrap`, `tcp_wrap` and `pipe_wrap` hold between them. */
interface StreamBindings {
  readonly TCP: new (type: number) => StreamHandle;
  readonly Pipe: new (type: number) => StreamHandle;
  readonly TCPConnectWrap: new () => Operation;
  readonly PipeConnectWrap: new () => Operation;
  readonly WriteWrap: new () => Operation;
  readonly ShutdownWrap: new () => Operation;
  readonly constants: { readonly SOCKET: number };
  readonly streamBaseState: Int32Array;
  readonly kReadBytesOrError: number;
  readonly kLastWriteWasAsync: number;
}

const BOUND_NAMES =
  "TCPConnectWrap PipeConnectWrap WriteWrap ShutdownWrap constants streamBaseState kReadBytesOrError kLastWriteWasAsync";
const HANDLE_NAMES = `listen connect onread useUserBuffer readStart readStop writeBuffer writeUtf8String writev
  shutdown bytesWritten writeQueueSize unref close`;

let bindings: StreamBindings;
/** Every bare stream reads into this. */
let readBuffer: Buffer;
/** An operation is used up only by a write that has to wait. */
let spareWrite: Operation | undefined;

/** Under `--pending-deprecation` Node would warn of this, and with `--throw-deprecation` end the process. */
function quietBinding(name: string): object {
  const { noDeprecation } = process;
  // Unlike an assignment, this passes when `--no-deprecation` has made it read-only.
  Reflect.set(process, "noDeprecation", true);
  try {
    return (process as unknown as { binding(name: string): object }).binding(name);
  } finally {
    Reflect.set(process, "noDeprecation", noDeprecation);
  }
}

/** Whether this Node has all that a `BareStream` needs, and gives it out. Ask before making one. */
export function hasBareStreams(): boolean {
  try {
    const all: StreamBindings = Object.assign(
      {},
      ...["stream_wrap", "pipe_wrap", "tcp_wrap"].map(quietBinding),
    );
    const has = (names: string, holder: object): boolean =>
      names.split(/\s+/).every((name) => name in holder);
    if (!has(BOUND_NAMES, all) || ![all.TCP, all.Pipe].every(({ prototype }) => has(HANDLE_NAMES, prototype)))
      return false;
    bindings = all;
    readBuffer ??= Buffer.allocUnsafeSlow(64 * 1024);
    return true;
  } catch {
    return false;
  }
}

/** The count of the bytes that were just read, or a status. */
const lastRead = (): number => bindings.streamBaseState[bindings.kReadBytesOrError] ?? 0;

function outcomeOf(operation: Operation): Promise<boolean> {
  return new Promise((resolve) => {
    operation.oncomplete = (status) => resolve(status === 0);
  });
}

/** A connection on libuv's handle alone. A `net.Socket` around it would double the cost of a short one. */
export class BareStream {
  readonly #handle: StreamHandle;

  private constructor(handle: StreamHandle) {
    this.#handle = handle;
  }

  /** Accepts from a bound socket until its handle is closed. */
  static accept(
    bound: Handle,
    backlog: number,
    take: (stream: BareStream) => void,
    fail: (error: Error) => void,
  ): void {
    const handle = bound as StreamHandle;
    handle.onconnection = (status, client) =>
      status < 0 ? fail(errorOf(status)) : take(new BareStream(client));
    // Its connections inherit this.
    handle.setNoDelay?.(true);
    const status = handle.listen(backlog);
    if (status === 0) return;
    handle.close();
    throw errorOf(status);
  }

  /** Connects to an IP address, or with no port to a Unix socket. `done` is called later, with a `code` if it failed. */
  static connect(place: string, port: number | undefined, done: (code?: string) => void): BareStream {
    const isPipe = port === undefined;
    const handle = new (isPipe ? bindings.Pipe : bindings.TCP)(bindings.constants.SOCKET);
    const connecting = new (isPipe ? bindings.PipeConnectWrap : bindings.TCPConnectWrap)();
    connecting.oncomplete = (status) => done(status < 0 ? getSystemErrorName(status) : undefined);
    const status =
      !isPipe && handle.connect6 && place.includes(":")
        ? handle.connect6(connecting, place, port)
        : handle.connect(connecting, place, port);
    if (status < 0) process.nextTick(connecting.oncomplete, status);
    return new BareStream(handle);
  }

  /** One end's address. A Unix socket has none, and a peer that has reset the connection no longer has. */
  addressAt(end: "getpeername" | "getsockname"): SocketAddress | undefined {
    const out = { address: "", family: "", port: 0 };
    return this.#handle[end]?.(out) === 0 ? out : undefined;
  }

  /** Bytes that were written, and that the kernel has yet to take. */
  get bytesQueued(): number {
    return this.#handle.writeQueueSize;
  }

  get bytesFlushed(): number {
    return this.#handle.bytesWritten - this.#handle.writeQueueSize;
  }

  /**
   * `onBytes` gets a buffer whose first `count` bytes are overwritten once it returns. `onEnd` is called when the
   * peer has closed its side, or with an error's `code` when the connection has failed.
   */
  read(onBytes: (bytes: Buffer, count: number) => void, onEnd: (code?: string) => void): void {
    this.#handle.onread = () => {
      const count = lastRead();
      if (count > 0) onBytes(readBuffer, count);
      else if (count < 0) onEnd(count === EOF ? undefined : getSystemErrorName(count));
    };
    this.#handle.useUserBuffer(readBuffer);
    this.#handle.readStart();
  }

  pause(): void {
    this.#handle.readStop();
  }

  resume(): void {
    this.#handle.readStart();
  }

  /** Gives whether the kernel took it all: at once, unless some of it has to wait. Text is sent as UTF-8. */
  write(data: string | Buffer | readonly Buffer[]): Maybe<boolean> {
    const handle = this.#handle;
    spareWrite ??= new bindings.WriteWrap();
    const writing = spareWrite;
    let status: number;
    if (typeof data === "string") status = handle.writeUtf8String(writing, data);
    else if (Buffer.isBuffer(data)) status = handle.writeBuffer(writing, data);
    else status = handle.writev(writing, data, true);
    if (status === 0 && !bindings.streamBaseState[bindings.kLastWriteWasAsync]) return true;
    spareWrite = undefined;
    writing.held = data;
    return status === 0 && outcomeOf(writing);
  }

  setNoDelay(): void {
    this.#handle.setNoDelay?.(true);
  }

  /** Closes this side, after what is written. */
  end(done: () => void): void {
    const ending = new bindings.ShutdownWrap();
    ending.oncomplete = done;
    if (this.#handle.shutdown(ending) !== 0) process.nextTick(done);
  }

  unref(): void {
    this.#handle.unref();
  }

  /** Nothing else may be called after this. A write that waits is told that it failed. */
  close(closed?: () => void): void {
    this.#handle.close(closed);
  }

  /** Gives the handle to a paused `net.Socket`, for good. A write that waits goes on. */
  toSocket(): net.Socket {
    const handle = this.#handle;
    const options = { handle, allowHalfOpen: true, pauseOnCreate: true, readable: true, writable: true };
    const socket = new net.Socket(options).setNoDelay();
    // A socket remembers its peer once asked, and so can still name it after it has closed.
    void socket.remoteAddress;
    const deliver = handle.onread;
    // The shared buffer cannot be taken off a handle, so the socket is given copies.
    handle.onread = (own) => deliver.call(handle, own ?? readBuffer.buffer.slice(0, Math.max(lastRead(), 0)));
    return socket;
  }
}

type ForkChild = (fd: number, serialization: string) => void;

/** Required here, since a process that has no channel need not load it. */
const forkChild = (): ForkChild | undefined => Reflect.get(require("node:child_process"), "_forkChild");

/**
 * Variables that make a forked child leave its channel to `openChannel`: Node takes the first of two with one name.
 * There are none on a Node that could not open it later.
 */
export function lateChannel(): NodeJS.ProcessEnv {
  return typeof forkChild() === "function" ? { NODE_CHANNEL_FD: "" } : {};
}

/** Opens the channel to the parent, unless Node has. */
export function openChannel(fd: number): void {
  delete process.env.NODE_CHANNEL_FD;
  delete process.env.NODE_CHANNEL_SERIALIZATION_MODE;
  if (!process.send) forkChild()?.(fd, "advanced");
}
