import {
  constants,
  type IncomingHttpHeaders,
  performServerHandshake,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from "node:http2";
import { Readable } from "node:stream";
import { HttpError } from "../http/error.js";
import { headTooLarge } from "../http/refusals.js";
import type { RequestHead } from "../http/request.js";
import { ServerRequest } from "../site/server-request.js";
import { arrive } from "../system/files/arrivals.js";
import { isReset } from "../system/process/node-internals.js";
import type { Connection, Multiplexer } from "./connection.js";
import { Http2Exchange } from "./http2-exchange.js";
import { Roster } from "./roster.js";

/** In bytes: more than the answers to a few pings come to. */
const LEAST_PROGRESS = 4096;
const RESET_PERIOD_MS = 10_000;
/**
 * Streams that cross a GOAWAY on the wire are refused, and not every client retries them. So a draining
 * worker sends it in the first pause of this length, and waits at most `BUSY_GRACE_MS` for one.
 */
const PAUSE_MS = 100;
const BUSY_GRACE_MS = 30_000;

const ignore = (): void => {};

/** `raw` has names and values in turn. It gives the names sooner than `received` can list them. */
function headOf(received: IncomingHttpHeaders, raw: readonly string[]): RequestHead {
  const headers: Record<string, string | undefined> = { host: received[":authority"] };
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    if (name[0] === ":") continue;
    const value = received[name];
    headers[name] = typeof value === "string" ? value : value?.join(", ");
  }
  return { method: received[":method"] ?? "", target: received[":path"] ?? "", httpVersion: "2.0", headers };
}

function refusalOf(
  authority: string | undefined,
  { headers, target }: RequestHead,
  headerSize: number,
): HttpError | undefined {
  let size = target.length;
  for (const name in headers) size += name.length + (headers[name]?.length ?? 0);
  if (size > headerSize) return headTooLarge(headerSize);
  // RFC 9113 §8.3.1.
  const agrees =
    authority === undefined ||
    authority === headers.host ||
    authority.toLowerCase() === headers.host?.toLowerCase();
  return agrees ? undefined : new HttpError(400, "Host and :authority name different hosts.");
}

/** HTTP/2 on one connection, through node:http2's core API. */
export class Http2Session implements Multiplexer {
  readonly #connection: Connection;
  readonly #session: ServerHttp2Session;
  readonly #exchanges = new Roster<Http2Exchange>();
  #flushed = 0;
  #streamsSeen = 0;
  #leaving = false;
  #resets = 0;
  #resetsSince = 0;

  constructor(connection: Connection) {
    const { streams, headerSize } = connection.group.app.config.limits;
    this.#connection = connection;
    this.#session = performServerHandshake(connection.wire.socket, {
      settings: {
        maxConcurrentStreams: streams,
        maxHeaderListSize: headerSize * 2,
        initialWindowSize: 256 * 1024,
      },
      maxHeaderListPairs: 1024,
      // In megabytes. Each stream queues one chunk at most, so this is never what stops a download.
      maxSessionMemory: 16 + streams,
    });
    this.#session
      .on("error", ignore)
      .on(
        "stream",
        (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, raw: string[]) =>
          this.#onStream(stream, headers, raw),
      );
    this.#session.once(
      "remoteSettings",
      () => this.#session.destroyed || this.#session.setLocalWindowSize(2 ** 20),
    );
    // node:http2 waits for the socket to close, which a half-open one never does by itself.
    connection.wire.socket.on("end", () => connection.peerEnded());
    connection.multiplexer = this;
  }

  check(now: number): void {
    const { drain, app } = this.#connection.group;
    const flushed = this.#connection.raw.bytesFlushed;
    const moving = flushed - this.#flushed >= LEAST_PROGRESS;
    if (moving) this.#flushed = flushed;
    // node:http2 does not read while a write waits, and over TLS it may never hear that the write failed.
    else if (this.#exchanges.size > 0 && isReset(this.#connection.raw.socket)) this.#connection.destroy();
    for (const exchange of this.#exchanges.members)
      exchange.checkProgress(now, app.config.limits.idleTimeout, moving);
    if (!drain || this.#leaving) return;
    const seen = this.#streamsSeen;
    const overdue = now - drain.since > (app.runtime.stopping ? drain.linger : BUSY_GRACE_MS);
    const leave = (): void => {
      this.#leaving ||= overdue || seen === this.#streamsSeen;
      if (this.#leaving) this.close();
    };
    // The socket is read once more before the pause is believed.
    setTimeout(() => setImmediate(leave), PAUSE_MS);
  }

  /** Sends GOAWAY. Open streams finish, and then the connection closes. */
  close(): void {
    this.#session.close();
  }

  #onStream(stream: ServerHttp2Stream, received: IncomingHttpHeaders, raw: readonly string[]): void {
    const connection = this.#connection;
    const { app } = connection.group;
    const open = (): Readable => {
      // node:http2 ends an empty stream without waiting for a reader.
      if (stream.readableEnded) return Readable.from([]);
      const waits = received.expect?.toLowerCase() === "100-continue";
      if (waits && !stream.headersSent && !stream.closed && !stream.destroyed)
        stream.additionalHeaders({ ":status": 100 });
      return stream;
    };
    const head = headOf(received, raw);
    const isEmpty = stream.endAfterHeaders || received["content-length"] === "0";
    const request = new ServerRequest(app, connection, head, arrive(), isEmpty ? undefined : open);
    request.refusal = refusalOf(received[":authority"], head, app.config.limits.headerSize);
    const exchange = new Http2Exchange(request, stream);
    this.#streamsSeen++;
    const remove = this.#exchanges.add(exchange);
    stream.on("error", ignore);
    stream.on("aborted", () => {
      // Before the stream's `end`, which would make a cut body look whole.
      exchange.abandon();
      // After a reset with NO_ERROR, Node would wait for a write that can never go out.
      process.nextTick(() => stream.destroy());
    });
    stream.on("close", () => {
      const cleanly = stream.rstCode === constants.NGHTTP2_NO_ERROR && !stream.aborted && stream.headersSent;
      remove();
      connection.requestEnded();
      exchange.streamClosed(cleanly);
      if (!cleanly) this.#countReset();
    });
    connection.begin(exchange);
  }

  #countReset(): void {
    const { now, app } = this.#connection.group;
    if (now - this.#resetsSince > RESET_PERIOD_MS) [this.#resets, this.#resetsSince] = [0, now];
    if (++this.#resets <= app.config.limits.resets || this.#session.destroyed) return;
    this.#session.destroy(new Error("too many resets"), constants.NGHTTP2_ENHANCE_YOUR_CALM);
  }
}
