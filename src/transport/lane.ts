import type { RequestFields, RequestHead } from "../http/request.js";
import { ServerRequest } from "../site/server-request.js";
import { arrive } from "../system/files/arrivals.js";
import type { Connection } from "./connection.js";
import { Http1Exchange, type Http1Reader } from "./http1-exchange.js";
import { plainFields, requestLineEnd } from "./lane-grammar.js";
import type { NodeHttp } from "./node-http.js";
import type { WireReader } from "./wire.js";

/** A longer head is left to node:http. */
const LONGEST_HEAD = 4096;

/**
 * Reads a connection while its requests are whole, plain, bodiless GETs and HEADs. At the first doubt the
 * socket and its unread bytes go to node:http for good: the lane never refuses or repairs anything.
 */
export class Lane implements Http1Reader, WireReader {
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
      this.#handOver();
      connection.onSlowHead?.();
    };
    connection.wire.read(this);
  }

  proceed(keepAlive: boolean): void {
    const { wire } = this.#connection;
    this.#busy = false;
    if (this.#paused) {
      this.#paused = false;
      if (keepAlive) wire.socket.resume();
    } else if (wire.peerEnded) this.#connection.close();
  }

  readonly onEnd = (): void => this.#connection.peerEnded();

  readonly onBytes = (bytes: Buffer, count: number): void => {
    if (this.#connection.closing) return;
    if (this.#busy) this.#putBack(bytes.subarray(0, count));
    else if (!this.#read(bytes, count)) this.#handOver(bytes.subarray(0, count));
  };

  /** Starts on the first request in `bytes`, if there is no doubt about it. */
  #read(bytes: Buffer, count: number): boolean {
    const connection = this.#connection;
    const text = bytes.toString("latin1", 0, Math.min(count, this.#longest));
    const lineEnd = requestLineEnd(text);
    const end = text.indexOf("\r\n\r\n", lineEnd) + 4;
    const headers = lineEnd > 0 && end > lineEnd ? this.#fieldsOf(text.slice(lineEnd, end)) : undefined;
    if (!headers) return false;
    if (end < count) this.#putBack(bytes.subarray(end, count));

    const method = text.startsWith("G") ? "GET" : "HEAD";
    const target = text.slice(method.length + 1, lineEnd - " HTTP/1.1\r\n".length);
    const head: RequestHead = { method, target, httpVersion: "1.1", headers };
    const request = new ServerRequest(connection.group.app, connection, head, arrive());
    this.#busy = true;
    connection.current = new Http1Exchange(request, connection, this, this.#keepAlive);
    connection.begin(connection.current);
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

  #putBack(bytes: Buffer): void {
    this.#paused = true;
    this.#connection.wire.putBack(bytes);
  }

  #handOver(unread?: Buffer): void {
    this.#connection.wire.stopReading(unread);
    this.#fallback.take(this.#connection);
  }
}
