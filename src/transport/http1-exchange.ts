import { dateField } from "../http/dates.js";
import type { Fields } from "../http/fields.js";
import type { Reply, SerializedReply, UpgradeHandler } from "../http/reply.js";
import { ClientGone, type ServerRequest } from "../site/server-request.js";
import type { Connection } from "./connection.js";
import { Exchange, hasNoContent } from "./exchange.js";
import { fieldLines, statusLine } from "./http1-head.js";

/** A larger body is not worth copying behind its head. */
const LARGEST_JOINED = 16_384;

/** The parser that read the request: the fast lane, or node:http. */
export interface Http1Reader {
  /** Whether all of the current request has been read. If not, no other can follow it. */
  readonly requestIsRead: boolean;
  /** What followed the head of an `Upgrade` request, which the parser has let go of. */
  readonly upgradeBytes: Buffer | undefined;
  /** Goes on to the next request, or gives up on a connection that is closing. */
  proceed(keepAlive: boolean): void;
}

function serialize(reply: Reply): SerializedReply {
  if (!reply.serialized) {
    const start = statusLine(reply.status) + fieldLines(reply.headers);
    reply.serialized = {
      start,
      ascii: !/[\x80-\xff]/.test(start),
      bytes: undefined,
      date: "",
    };
  }
  return reply.serialized;
}

function join(head: string, body: Buffer, kept: boolean): Buffer {
  const size = head.length + body.length;
  const bytes = kept ? Buffer.allocUnsafeSlow(size) : Buffer.allocUnsafe(size);
  bytes.set(body, bytes.write(head, "latin1"));
  return bytes;
}

/** The one writer of HTTP/1 replies, whichever parser read the request. */
export class Http1Exchange extends Exchange {
  readonly #connection: Connection;
  readonly #reader: Http1Reader;
  #keepAlive: boolean;
  #chunked = false;
  /** Whether any of the reply has been written. */
  replying = false;

  constructor(request: ServerRequest, connection: Connection, reader: Http1Reader, keepAlive: boolean) {
    super(request);
    this.#connection = connection;
    this.#reader = reader;
    this.#keepAlive = keepAlive;
  }

  protected get chunkSize(): number {
    // TLS keeps an encrypted copy of a whole write until the client has taken it.
    return this.#connection.tls ? 128 * 1024 : 2 ** 20;
  }

  /** Settles how the body is framed and whether the connection stays open, and gives the fields that say so. */
  #frame({ status, length, trailers }: Reply, withBody: boolean): string {
    const modern = this.request.httpVersion === "1.1";
    this.replying = true;
    this.#chunked = withBody && modern && (length === undefined || trailers !== undefined);
    this.#keepAlive &&= this.#connection.reusable && this.#reader.requestIsRead;
    let lines = "";
    if (this.#chunked) lines = "Transfer-Encoding: chunked\r\n";
    else if (length !== undefined && !hasNoContent(status)) lines = `Content-Length: ${length}\r\n`;
    else if (withBody) this.#keepAlive = false;
    if (status === 426) lines += "Connection: upgrade\r\n";
    if (!this.#keepAlive) return `${lines}Connection: close\r\n`;
    return modern ? lines : `${lines}Connection: keep-alive\r\n`;
  }

  #head(reply: Reply, withBody: boolean): string {
    return `${serialize(reply).start}Date: ${dateField(Date.now())}\r\n${this.#frame(reply, withBody)}\r\n`;
  }

  /** The head and body in one buffer. For a reply that is sent again, it is made anew only when the date changes. */
  #joined(reply: Reply, body: Buffer): Buffer {
    const usual = this.#keepAlive && this.request.httpVersion === "1.1" && this.#connection.reusable;
    if (!usual || !this.#reader.requestIsRead || !reply.serialized)
      return join(this.#head(reply, true), body, false);
    const serialized = serialize(reply);
    const date = dateField(Date.now());
    if (!serialized.bytes || serialized.date !== date) {
      serialized.bytes = join(this.#head(reply, true), body, true);
      serialized.date = date;
    }
    this.replying = true;
    return serialized.bytes;
  }

  /** RFC 9110 §15.2: an HTTP/1.0 client is sent none. */
  sendInterim(status: number, fields: Fields): void {
    const { httpVersion, released } = this.request;
    if (httpVersion !== "1.1" || this.replying || released || this.#connection.closing) return;
    this.#connection.socket.write(`${statusLine(status)}${fieldLines(fields)}\r\n`, "latin1");
  }

  protected sendWhole(reply: Reply, body: string | Buffer | undefined): void {
    const { socket } = this.#connection;
    const written = (error?: Error | null): void => this.sent(!error && !socket.destroyed);
    if (body === undefined) socket.write(this.#head(reply, false), "latin1", written);
    else if (typeof body === "string" && serialize(reply).ascii)
      socket.write(this.#head(reply, true) + body, written);
    else if (typeof body !== "string" && body.length <= LARGEST_JOINED)
      socket.write(this.#joined(reply, body), written);
    else {
      socket.cork();
      socket.write(this.#head(reply, true), "latin1");
      socket.write(body, written);
      socket.uncork();
    }
  }

  protected sendHead(reply: Reply): void {
    const { socket } = this.#connection;
    socket.cork();
    socket.write(this.#head(reply, true), "latin1");
    process.nextTick(() => socket.uncork());
  }

  #write(data: string | Buffer): Promise<void> {
    const { socket } = this.#connection;
    return new Promise((resolve, reject) => {
      socket.write(data, "latin1", (error) =>
        error || socket.destroyed ? reject(new ClientGone()) : resolve(),
      );
    });
  }

  protected sendChunk(chunk: Buffer): Promise<void> {
    if (!this.#chunked) return this.#write(chunk);
    const { socket } = this.#connection;
    socket.cork();
    socket.write(`${chunk.length.toString(16)}\r\n`);
    socket.write(chunk);
    const written = this.#write("\r\n");
    socket.uncork();
    return written;
  }

  protected async sendEnd(trailers: Fields | undefined): Promise<void> {
    if (this.#chunked) await this.#write(`0\r\n${fieldLines(trailers ?? {})}\r\n`);
  }

  protected cut(): void {
    this.#keepAlive = false;
    // To an HTTP/1.0 client an orderly close would look like the end of the body.
    this.#connection.destroy(this.request.httpVersion === "1.0");
  }

  protected handOver(upgrade: UpgradeHandler): Promise<void> | undefined {
    const head = this.#reader.upgradeBytes;
    if (!head) return undefined;
    this.#keepAlive = false;
    const socket = this.#connection.release();
    const closed = socket.destroyed || new Promise((resolve) => socket.once("close", resolve));
    return (async () => {
      await upgrade(socket, head);
      await closed;
    })();
  }

  protected finished(): void {
    this.#connection.current = undefined;
    this.#connection.requestEnded();
    const keepAlive = this.#keepAlive && this.replying && !this.#connection.socket.destroyed;
    this.#reader.proceed(keepAlive);
    if (!keepAlive) this.#connection.close();
  }
}
