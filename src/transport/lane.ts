import type { RequestFields, RequestHead } from "../http/request.js";
import { ServerRequest } from "../site/server-request.js";
import { arrive } from "../system/files/arrivals.js";
import { schedule } from "./batch.js";
import type { Connection } from "./connection.js";
import { Http1Exchange, type Http1Reader } from "./http1-exchange.js";
import { plainFields, requestLineEnd } from "./lane-grammar.js";
import type { NodeHttp } from "./node-http.js";

/** A longer head is left to node:http. */
const LONGEST_HEAD = 4096;

/**
 * Reads a connection while its requests are whole, plain, bodiless GETs and HEADs. At the first doubt the
 * socket and its unread bytes go to node:http for good: the lane never refuses or repairs anything.
 */
export class Lane implements Http1Reader {
  readonly requestIsRead = true;
  readonly upgradeBytes = undefined;
  readonly #connection: Connection;
  readonly #fallback: NodeHttp;
  readonly #longest: number;
  #busy = false;
  #paused = false;
  /** A client's fields seldom change from one request to the next, so the last ones are kept. */
  #block = "";
  #fields: RequestFields | undefined;
  #keepAlive = true;

  constructor(connection: Connection, fallback: NodeHttp) {
    this.#connection = connection;
    this.#fallback = fallback;
    this.#longest = Math.min(LONGEST_HEAD, connection.group.app.config.limits.headerSize - 1);
    // A silent client gets its 408 from node:http, like one that began to speak.
    connection.onSlowHead = () => {
      this.#handOver(Buffer.alloc(0));
      connection.onSlowHead?.();
    };
    connection.socket.on("data", this.#onData).on("end", this.#onEnd).resume();
  }

  proceed(keepAlive: boolean): void {
    const { socket } = this.#connection;
    this.#busy = false;
    if (this.#paused) {
      this.#paused = false;
      if (keepAlive) socket.resume();
    } else if (socket.readableEnded) this.#connection.close();
  }

  readonly #onEnd = (): void => this.#connection.peerEnded();

  readonly #onData = (chunk: Buffer): void => {
    if (this.#connection.closing) return;
    if (this.#busy) this.#putBack(chunk);
    else if (!this.#read(chunk)) this.#handOver(chunk);
  };

  /** Starts on the first request in `chunk`, if there is no doubt about it. */
  #read(chunk: Buffer): boolean {
    const connection = this.#connection;
    const text = chunk.toString("latin1", 0, this.#longest);
    const lineEnd = requestLineEnd(text);
    const end = text.indexOf("\r\n\r\n", lineEnd) + 4;
    const headers = lineEnd > 0 && end > lineEnd ? this.#fieldsOf(text.slice(lineEnd, end)) : undefined;
    if (!headers) return false;
    if (end < chunk.length) this.#putBack(chunk.subarray(end));

    const method = text.startsWith("G") ? "GET" : "HEAD";
    const target = text.slice(method.length + 1, lineEnd - " HTTP/1.1\r\n".length);
    const head: RequestHead = { method, target, httpVersion: "1.1", headers };
    const request = new ServerRequest(connection.group.app, connection, head, arrive());
    this.#busy = true;
    connection.current = new Http1Exchange(request, connection, this, this.#keepAlive);
    connection.requestBegan();
    schedule(connection.current);
    return true;
  }

  #fieldsOf(block: string): RequestFields | undefined {
    if (block !== this.#block) {
      this.#block = block;
      this.#fields = plainFields(block);
      this.#keepAlive = this.#fields?.connection?.toLowerCase() !== "close";
    }
    return this.#fields;
  }

  /** Unread bytes wait in the socket's own buffer, which bounds them and holds back the socket's end. */
  #putBack(bytes: Buffer): void {
    this.#paused = true;
    this.#connection.socket.pause().unshift(bytes);
  }

  #handOver(chunk: Buffer): void {
    const { socket } = this.#connection;
    socket.off("data", this.#onData).off("end", this.#onEnd).pause();
    // As one piece, since node:http reads the socket directly from now on and must not overtake any of it.
    const later: Buffer | null = socket.readableLength > 0 ? socket.read() : null;
    socket.unshift(later ? Buffer.concat([chunk, later]) : chunk);
    this.#fallback.take(this.#connection);
  }
}
