import { constants, type OutgoingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import { dateField } from "../http/dates.js";
import type { Fields } from "../http/fields.js";
import type { Reply } from "../http/reply.js";
import { ClientGone, type ServerRequest } from "../site/server-request.js";
import { type PackedHead, respondAgain, respondAndPack } from "../system/process/node-internals.js";
import { CLOSING_MS } from "./connection.js";
import { Exchange, hasNoContent } from "./exchange.js";
import { http2Fields } from "./http2-fields.js";

function headersOf({ status, headers, length }: Reply, date = dateField(Date.now())): OutgoingHttpHeaders {
  const outgoing = http2Fields(headers);
  outgoing[":status"] = status;
  if (length !== undefined && !hasNoContent(status)) outgoing["content-length"] = length;
  if (status === 426) delete outgoing.upgrade;
  outgoing.date = date;
  return outgoing;
}

/** Sends the head of a reply that has a body. Within one second, that of the same reply is packed only twice. */
function respond(stream: ServerHttp2Stream, reply: Reply): void {
  const { repeated } = reply;
  const date = dateField(Date.now());
  if (repeated?.date !== date) {
    reply.repeated = { date };
    stream.respond(headersOf(reply, date));
  } else if (repeated.packed) respondAgain(stream, repeated.packed as PackedHead);
  else repeated.packed = respondAndPack(stream, headersOf(reply, date));
}

/** The writer of HTTP/2 replies. */
export class Http2Exchange extends Exchange {
  readonly #stream: ServerHttp2Stream;
  #waiting: ((whole: boolean) => void) | undefined;
  /** Set by the session's sweep while the stream waits for the client, and cleared by each write that is through. */
  #blockedSince = 0;
  #finished = false;

  constructor(request: ServerRequest, stream: ServerHttp2Stream) {
    super(request);
    this.#stream = stream;
  }

  protected get chunkSize(): number {
    return 64 * 1024;
  }

  /** Node does not call back a write that was waiting for the client's window when the stream closed. */
  streamClosed(cleanly: boolean): void {
    if (!cleanly) this.abandon();
    this.#settle(cleanly);
  }

  /** While the connection is `moving`, a write may only be waiting for its turn. */
  checkProgress(now: number, idleTimeout: number, moving: boolean): void {
    if (!this.#waiting && !this.#finished) return;
    if (this.#waiting && moving) this.#blockedSince = now;
    this.#blockedSince ||= now;
    const waited = now - this.#blockedSince;
    // RFC 9113 §8.1: this asks the client to stop sending, and to keep the reply. Some drop it, so it comes late.
    if (!this.#waiting && waited > CLOSING_MS) this.#stream.close(constants.NGHTTP2_NO_ERROR);
    if (waited <= idleTimeout) return;
    this.abandon("timedOut");
    this.cut();
  }

  #settle(whole: boolean): void {
    const waiting = this.#waiting;
    this.#waiting = undefined;
    this.#blockedSince = 0;
    waiting?.(whole);
  }

  readonly #written = (error?: Error | null): void =>
    this.#settle(!error && this.request.outcome !== "aborted");

  get #isOpen(): boolean {
    return !this.#stream.closed && !this.#stream.destroyed;
  }

  #wait(start: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.#isOpen) throw new ClientGone();
      this.#waiting = (whole) => (whole ? resolve() : reject(new ClientGone()));
      start();
    });
  }

  sendInterim(status: number, fields: Fields): void {
    if (!this.#isOpen || this.#stream.headersSent) return;
    this.#stream.additionalHeaders({ ...http2Fields(fields), ":status": status });
  }

  protected sendWhole(reply: Reply, body: string | Buffer | undefined): void {
    const stream = this.#stream;
    const open = this.#isOpen;
    const endStream = body === undefined || body.length === 0;
    if (open && endStream) stream.respond(headersOf(reply), { endStream });
    else if (open) respond(stream, reply);
    if (open && !endStream && stream.writable) {
      this.#waiting = (whole) => this.sent(whole);
      stream.write(body, this.#written);
      stream.end();
    } else this.sent(open);
  }

  protected sendHead(reply: Reply): void {
    if (!this.#isOpen) throw new ClientGone();
    // Waiting for trailers also keeps a stream that is cut from ever being marked as ended.
    this.#stream.respond(headersOf(reply), { waitForTrailers: true });
  }

  protected sendChunk(chunk: Buffer): Promise<void> {
    return this.#wait(() => this.#stream.write(chunk, this.#written));
  }

  protected async sendEnd(trailers: Fields | undefined): Promise<void> {
    await this.#wait(() => this.#stream.once("wantTrailers", this.#written).end());
    if (!this.#isOpen) throw new ClientGone();
    this.#stream.sendTrailers(http2Fields(trailers ?? {}));
  }

  protected cut(): void {
    this.#stream.destroy(new Error("the reply was cut short"));
  }

  protected handOver(): undefined {
    return undefined;
  }

  protected finished(): void {
    this.#finished = true;
    // The rest of an unread body is dropped, so that the stream can close.
    if (!this.#stream.endAfterHeaders) this.#stream.resume();
  }
}
