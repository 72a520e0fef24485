// HTTP/1 as node:http parses it. Requests are taken one at a time, and Http1Exchange writes their replies.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Limits } from "../config/schema.js";
import { HttpError } from "../http/error.js";
import { headTooSlow } from "../http/refusals.js";
import { ServerRequest } from "../site/server-request.js";
import { arrive } from "../system/files/arrivals.js";
import {
  HALF_OPEN,
  hideEnd,
  holdParser,
  markAnswered,
  mayKeepAlive,
  parseFromStream,
  releaseParser,
  startDeadlines,
} from "../system/process/node-internals.js";
import { type Connection, SWEEP_MS } from "./connection.js";
import { Http1Exchange, type Http1Reader } from "./http1-exchange.js";
import {
  faultOf,
  hasBody,
  headOf,
  isDeclinedUpgrade,
  isIgnoredUpgrade,
  refusalOf,
  withoutUpgrade,
} from "./node-messages.js";

/** Reading pauses while this many pipelined requests wait. A client that gets far past that is cut off. */
const PIPELINE_PAUSE = 32;
const PIPELINE_LIMIT = 20_000;
/** So is one with this many bytes unparsed. Each ignored upgrade makes node:http read more, however much waits. */
const UNPARSED_LIMIT = 2 ** 20;

interface Pending {
  readonly message?: IncomingMessage;
  readonly response?: ServerResponse;
  readonly upgradeBytes?: Buffer;
  readonly arrival: number;
  refusal?: HttpError | undefined;
}

class Reader implements Http1Reader {
  readonly #connection: Connection;
  readonly #server: Server;
  readonly #queue: Pending[] = [];
  #exchange: Http1Exchange | undefined;
  #failed = false;
  #held = false;

  constructor(connection: Connection, server: Server) {
    this.#connection = connection;
    this.#server = server;
  }

  get requestIsRead(): boolean {
    return this.#queue[0]?.message?.complete ?? false;
  }

  get upgradeBytes(): Buffer | undefined {
    return this.#queue[0]?.upgradeBytes;
  }

  add(pending: Omit<Pending, "arrival">): void {
    const connection = this.#connection;
    if (connection.closing) {
      pending.message?.resume();
      return;
    }
    const { message, upgradeBytes } = pending;
    // At once, since bytes cannot be put back after the socket's end.
    if (message && upgradeBytes && isIgnoredUpgrade(message))
      connection.wire.putBack(Buffer.concat([withoutUpgrade(message), upgradeBytes]));
    // node:http may have stopped the socket's read under way. An empty chunk ends that one, so that another can start.
    else if (upgradeBytes) connection.wire.socket.push(Buffer.alloc(0));
    const waiting = this.#queue.push({ ...pending, arrival: arrive() });
    if (waiting === 1) this.#start();
    else if (waiting > PIPELINE_LIMIT) connection.destroy();
    else if (waiting > PIPELINE_PAUSE && pending.response) {
      this.#held = true;
      holdParser(connection.wire.socket);
    }
  }

  /** The parser can go no further. Requests before the fault are still answered. */
  fail(refusal: HttpError): void {
    if (this.#failed) return;
    this.#failed = true;
    // When the client closes its side, node:http would close too, since it knows of no reply to the fault.
    const connection = this.#connection;
    hideEnd(connection.wire.socket).on("end", () => connection.peerEnded());
    const last = this.#queue.at(-1);
    if (!last?.message || last.message.complete) this.add({ refusal });
    else if (last === this.#queue[0] && this.#exchange) {
      this.#exchange.request.refusal = refusal;
      this.#exchange.request.abort(refusal, "completed");
    } else last.refusal = refusal;
  }

  proceed(keepAlive: boolean): void {
    const { socket } = this.#connection.wire;
    const done = this.#queue.shift();
    this.#exchange = undefined;
    this.#connection.readMark = socket.bytesRead;
    done?.message?.resume();
    if (!keepAlive) this.#queue.length = 0;
    if (this.#held && this.#queue.length < PIPELINE_PAUSE / 2) {
      this.#held = false;
      // Later, since the parser may deliver the next request at once.
      process.nextTick(releaseParser, socket);
    }
    if (!keepAlive) return;
    if (done?.response) markAnswered(done.response);
    if (this.#queue.length > 0) this.#start();
    else if (socket.readableEnded) this.#connection.close();
  }

  /** node:http lets go of a connection at any `Upgrade`, so it is given the request again without one. */
  #reparse(): void {
    const { socket } = this.#connection.wire;
    if (socket.readableLength > UNPARSED_LIMIT) this.#connection.destroy();
    if (socket.destroyed) return;
    this.#server.emit("connection", socket);
    socket.resume();
  }

  #start(): void {
    const connection = this.#connection;
    const { message, response, upgradeBytes, arrival, refusal } = this.#queue[0] as Pending;
    if (message && upgradeBytes && isIgnoredUpgrade(message)) {
      this.#queue.shift();
      process.nextTick(() => this.#reparse());
      return;
    }
    const open = (body: IncomingMessage): IncomingMessage => {
      const waits = body.httpVersion === "1.1" && /100-continue/i.test(body.headers.expect ?? "");
      if (waits && !exchange.replying) connection.wire.write("HTTP/1.1 100 Continue\r\n\r\n");
      return body;
    };
    const source = message && hasBody(message) ? () => open(message) : undefined;
    const request = new ServerRequest(connection.group.app, connection, headOf(message), arrival, source);
    request.refusal = refusal ?? (message && faultOf(message));
    if (refusal?.status === 408) request.outcome = "timedOut";
    const keepAlive = message && response && mayKeepAlive(response) && !isDeclinedUpgrade(message);
    const exchange = new Http1Exchange(request, connection, this, !request.refusal && Boolean(keepAlive));
    this.#exchange = connection.current = exchange;
    connection.begin(exchange);
  }
}

/** One node:http server that never listens, and is given connections one by one. */
export class NodeHttp {
  readonly #limits: Limits;
  readonly #readers = new WeakMap<object, Reader>();
  /** Made for the first connection that leaves the fast lane, since node:http is slow to load. */
  #server: Server | undefined;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  #createServer(): Server {
    const limits = this.#limits;
    const options = {
      maxHeaderSize: limits.headerSize,
      headersTimeout: limits.headerTimeout,
      connectionsCheckingInterval: SWEEP_MS,
      requestTimeout: 0,
      keepAliveTimeout: 0,
      requireHostHeader: false,
      joinDuplicateHeaders: true,
      insecureHTTPParser: false,
      shouldUpgradeCallback: (message: IncomingMessage): boolean => !isDeclinedUpgrade(message),
    };
    const server = Object.assign(createServer(options), HALF_OPEN, { maxHeadersCount: 0 });
    const readers = this.#readers;
    const onRequest = (message: IncomingMessage, response: ServerResponse, refusal?: HttpError): void =>
      readers.get(message.socket)?.add({ message, response, refusal });
    const onUpgrade = (message: IncomingMessage, socket: Socket, upgradeBytes: Buffer): void =>
      readers.get(socket)?.add({ message, upgradeBytes });
    server
      .on("request", onRequest)
      .on("checkContinue", onRequest)
      .on("upgrade", onUpgrade)
      .on("connect", onUpgrade);
    server.on("checkExpectation", (message, response) =>
      onRequest(message, response, new HttpError(417, "The only expectation met here is 100-continue.")),
    );
    server.on("clientError", (error, socket) => {
      const refusal = refusalOf(error, limits);
      if (refusal) readers.get(socket)?.fail(refusal);
      else socket.destroy();
    });
    startDeadlines(server);
    return server;
  }

  /** Takes a connection for good, with whatever is unread in its socket. */
  take(connection: Connection): void {
    const { socket } = connection.wire;
    this.#server ??= this.#createServer();
    const reader = new Reader(connection, this.#server);
    this.#readers.set(socket, reader);
    connection.readMark = 0;
    connection.onSlowHead = () => reader.fail(headTooSlow());
    if (connection.tls) parseFromStream(socket);
    this.#server.emit("connection", socket);
    socket.on("end", () => connection.peerEnded()).resume();
  }

  close(): void {
    this.#server?.close();
  }
}
