import { toBuffer } from "../http/body.js";
import { dateField } from "../http/dates.js";
import type { Fields } from "../http/fields.js";
import type { Reply, SerializedReply, UpgradeHandler } from "../http/reply.js";
import { ClientGone, type ServerRequest } from "../site/server-request.js";
import type { Connection } from "./connection.js";
import { Exchange, hasNoContent } from "./exchange.js";
import { fieldLines, statusLine } from "./http1-head.js";
import type { Output } from "./wire.js";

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
      writing: 0,
    };
  }
  return reply.serialized;
}

const latin1 = (text: string): Buffer => Buffer.from(text, "latin1");
const NOTHING: readonly Buffer[] = [];
const LINE_END = latin1("\r\n");

/** A head, with the body behind it if that is small. One that is `kept` holds no part of Node's shared pool. */
function join(head: string, body: Buffer, kept: boolean): Buffer {
  const isSmall = body.length <= LARGEST_JOINED;
  const size = head.length + (isSmall ? body.length : 0);
  const bytes = kept ? Buffer.allocUnsafeSlow(size) : Buffer.allocUnsafe(size);
  bytes.write(head, "latin1");
  if (isSmall) bytes.set(body, head.length);
  return bytes;
}

const withRest = (joined: Buffer, body: Buffer): Output =>
  body.length <= LARGEST_JOINED ? joined : [joined, body];

/** The one writer of HTTP/1 replies, whichever parser read the request. */
export class Http1Exchange extends Exchange {
  readonly #connection: Connection;
  readonly #reader: Http1Reader;
  #keepAlive: boolean;
  #chunked = false;
  /** A streamed reply's head, which waits a moment to go out with the first chunk. */
  #unsent: readonly Buffer[] = NOTHING;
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

  /** Sends a reply that was sent before from the same bytes, in which only the date changes. */
  #sendAgain(reply: Reply, serialized: SerializedReply, body: Buffer): void {
    const date = dateField(Date.now());
    if (!serialized.bytes || (serialized.date !== date && serialized.writing > 0))
      serialized.bytes = join(this.#head(reply, true), body, true);
    else if (serialized.date !== date)
      serialized.bytes.write(date, serialized.start.length + "Date: ".length, "latin1");
    serialized.date = date;
    serialized.writing++;
    this.replying = true;
    this.#connection.wire.write(withRest(serialized.bytes, body), (whole) => {
      serialized.writing--;
      this.sent(whole);
    });
  }

  /** Whether the head needs no field about the connection. */
  get #isUsual(): boolean {
    const staysOpen = this.#keepAlive && this.#connection.reusable && this.#reader.requestIsRead;
    return staysOpen && this.request.httpVersion === "1.1";
  }

  #whole(reply: Reply, body: string | Buffer | undefined): Output {
    const head = this.#head(reply, body !== undefined);
    if (!Buffer.isBuffer(body) && serialize(reply).ascii) return head + (body ?? "");
    const bytes = toBuffer(body ?? "");
    return withRest(join(head, bytes, false), bytes);
  }

  /** RFC 9110 §15.2: an HTTP/1.0 client is sent none. */
  sendInterim(status: number, fields: Fields): void {
    const { httpVersion, released } = this.request;
    if (httpVersion !== "1.1" || this.replying || released || this.#connection.closing) return;
    this.#connection.wire.write(latin1(`${statusLine(status)}${fieldLines(fields)}\r\n`));
  }

  protected sendWhole(reply: Reply, body: string | Buffer | undefined): void {
    if (reply.serialized && Buffer.isBuffer(body) && this.#isUsual)
      this.#sendAgain(reply, reply.serialized, body);
    else this.#connection.wire.write(this.#whole(reply, body), (whole) => this.sent(whole));
  }

  protected sendHead(reply: Reply): void {
    this.#unsent = [latin1(this.#head(reply, true))];
    process.nextTick(() => this.#write().catch(() => {}));
  }

  #write(...pieces: Buffer[]): Promise<void> {
    const all = [...this.#unsent, ...pieces];
    this.#unsent = NOTHING;
    return new Promise((resolve, reject) => {
      if (all.length === 0) resolve();
      else this.#connection.wire.write(all, (sent) => (sent ? resolve() : reject(new ClientGone())));
    });
  }

  protected sendChunk(chunk: Buffer): Promise<void> {
    if (!this.#chunked) return this.#write(chunk);
    return this.#write(latin1(`${chunk.length.toString(16)}\r\n`), chunk, LINE_END);
  }

  protected sendEnd(trailers: Fields | undefined): Promise<void> {
    return this.#chunked ? this.#write(latin1(`0\r\n${fieldLines(trailers ?? {})}\r\n`)) : this.#write();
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
    const keepAlive = this.#keepAlive && this.replying && !this.#connection.wire.destroyed;
    this.#reader.proceed(keepAlive);
    if (!keepAlive) this.#connection.close();
  }
}
