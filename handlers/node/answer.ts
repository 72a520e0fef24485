import { type IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { HttpError, type HttpRequest, type Logger, Reply } from "plexus-server";
import { assignSocket, keepFields, sendInterim, wasCutShort } from "../../src/internal.js";
import type { RequestListener } from "./apps.js";
import { connectionReset, onFailure, toHttpError } from "./errors.js";
import { endBody, feedBody, whenRead } from "./message.js";
import { type ResponseHead, ResponseReader } from "./response-reader.js";
import type { Peer, VisitorSocket, WriteCallback } from "./socket.js";

/** node:http's server does this for its own sockets. The response's flag is private, and would stall a later `pipe`. */
function passOnDrain(res: ServerResponse, socket: VisitorSocket): void {
  const get = (): boolean => socket.writableNeedDrain && !res.writableEnded;
  if (!Object.hasOwn(res, "writableNeedDrain")) Object.defineProperty(res, "writableNeedDrain", { get });
  if (!res.writableEnded) res.emit("drain");
}

/**
 * One request to an app, and the `Reply` that is made of its response. A response that has ended by the next tick
 * goes whole. Any other is a stream, which holds the app's writes back while the visitor is behind.
 */
export class Answer implements Peer {
  readonly #request: HttpRequest;
  readonly #req: IncomingMessage;
  readonly #res: ServerResponse;
  readonly #socket: VisitorSocket;
  readonly #log: Logger;
  readonly #reader: ResponseReader;
  #state: "waiting" | "whole" | "streaming" | "declined" | "finished" | "failed" = "waiting";
  #resolve!: (reply: Reply | undefined) => void;
  #reject!: (error: unknown) => void;
  #body: Readable | undefined;
  /** Lets the app go on after its last write. */
  #held: WriteCallback | undefined;
  #isOver = false;

  constructor(request: HttpRequest, req: IncomingMessage, socket: VisitorSocket, log: Logger) {
    this.#request = request;
    this.#req = req;
    this.#res = new ServerResponse(req);
    this.#socket = socket;
    this.#log = log;
    // Plexus sends `100 Continue` itself, when the body is read.
    this.#reader = new ResponseReader(
      request.method === "HEAD",
      ({ status, fields }) => status === 100 || sendInterim(request, status, fields),
    );
  }

  /** `undefined` means that the app called `next()`. */
  run(listener: RequestListener): Promise<Reply | undefined> {
    const [request, req, res, socket] = [this.#request, this.#req, this.#res, this.#socket];
    socket.attach(this);
    res.sendDate = false;
    assignSocket(res, socket);
    res.on("finish", () => this.#onFinish());
    socket.on("drain", () => passOnDrain(res, socket));
    if (socket.server?.timeout) socket.setTimeout(socket.server.timeout);
    if (request.hasBody) feedBody(request, req, socket, (error) => this.#isOver || this.#cut(error));
    request.defer(() => this.#onRequestOver());
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      const next = (error?: unknown): void => (error ? this.#fail(error) : this.#decline());
      onFailure(
        () => listener(req, res, next),
        (error) => this.#fail(error),
      );
    });
  }

  write(chunks: Buffer[], done: WriteCallback): void {
    this.#held = done;
    try {
      for (const chunk of chunks) this.#reader.push(chunk);
    } catch (error) {
      this.#cut(error);
      return;
    }
    if (this.#state === "streaming") this.#pass();
    else if (this.#reader.head) process.nextTick(() => this.#answer());
    else this.#goOn();
  }

  end(): void {
    if (this.#state === "streaming" && (this.#reader.complete || this.#reader.unframed)) this.#onFinish();
    else this.#socket.destroy();
  }

  /** As node:http does: whoever listens decides, and otherwise the request is given up. */
  timedOut(): void {
    const [req, socket] = [this.#req, this.#socket];
    const heard = [req.complete ? undefined : req, this.#res, socket.server].map((emitter) =>
      emitter?.emit("timeout", socket),
    );
    const cause = `the app's own timeout of ${socket.timeout} ms ran out`;
    if (!heard.includes(true)) this.#cut(new HttpError(504, "This took too long.", { cause }));
  }

  closed(error: Error | null): void {
    const req = this.#req;
    const isTidy = this.#state === "finished" || this.#state === "declined";
    // What the app has written in full is still sent.
    if (this.#isWhole) {
      this.#answer();
      if (this.#state === "streaming") this.#onFinish();
    } else if (!isTidy)
      this.#cut(error ?? new Error("the app closed its socket before its response had ended"));
    if (this.#held) process.nextTick(() => this.#goOn(connectionReset()));
    if (!isTidy || this.#isReading) req.destroy(connectionReset());
    else {
      // As node:http does, which drops a body that nobody reads.
      if (!req.complete) endBody(req);
      req.resume();
    }
  }

  get #isWhole(): boolean {
    return this.#res.writableEnded && this.#reader.complete;
  }

  get #isReading(): boolean {
    const req = this.#req;
    return !req.complete && !req.destroyed && req.listenerCount("data") + req.listenerCount("readable") > 0;
  }

  /** A request's body cannot be read after its reply. So a reply below 400 waits while the app is still reading. */
  #afterUpload(then: () => void): void {
    const waits = !this.#isOver && this.#isReading && this.#res.statusCode < 400;
    if (waits) whenRead(this.#req, then);
    else then();
  }

  #goOn(error?: Error): void {
    const held = this.#held;
    this.#held = undefined;
    held?.(error);
  }

  #answer(): void {
    if (this.#state !== "waiting") return;
    try {
      const head = this.#reader.head as ResponseHead;
      if (this.#isWhole) {
        const reply = this.#wholeReply(head);
        this.#state = "whole";
        this.#afterUpload(() => this.#resolve(reply));
      } else {
        this.#resolve(this.#streamedReply(head));
        this.#state = "streaming";
        this.#pass();
      }
    } catch (error) {
      this.#cut(error);
    }
  }

  #wholeReply({ status, fields, length }: ResponseHead): Reply {
    const { parts, trailers } = this.#reader;
    // No content is not a length of 0.
    if (this.#request.method === "HEAD")
      return new Reply(Readable.from([]), { status, headers: { ...fields, "content-length": length } });
    return new Reply(parts.length === 1 ? parts[0] : Buffer.concat(parts), {
      status,
      headers: fields,
      trailers,
    });
  }

  #streamedReply({ status, fields, length }: ResponseHead): Reply {
    this.#body = new Readable({ read: () => this.#goOn() });
    const trailers = length === undefined ? () => this.#reader.trailers : undefined;
    return new Reply(this.#body, { status, headers: { ...fields, "content-length": length }, trailers });
  }

  /** A copy, since the app is let go on before the bytes are sent. */
  #pass(): void {
    const bytes = Buffer.concat(this.#reader.parts.splice(0));
    if (bytes.length === 0 || this.#body?.push(bytes)) this.#goOn();
  }

  #decline(): void {
    if (this.#state !== "waiting" || this.#res.headersSent) return;
    keepFields(this.#request, this.#res.getHeaders());
    this.#state = "declined";
    this.#resolve(undefined);
  }

  /** The app threw, or called `next(error)`. */
  #fail(error: unknown): void {
    const request = this.#request;
    if (this.#state === "failed" || wasCutShort(request)) return;
    if (this.#res.writableEnded || this.#state === "declined") {
      this.#log.error(`${request.method} ${request.target}: the app failed after it had answered`, error);
      return;
    }
    if (!this.#res.headersSent) keepFields(request, this.#res.getHeaders());
    this.#cut(this.#state === "waiting" ? toHttpError(error) : error);
  }

  /** The visitor gets an error page if there is still time, and otherwise a reply that is plainly cut. */
  #cut(error: unknown): void {
    if (this.#state === "failed" || this.#state === "declined" || this.#state === "finished") return;
    this.#state = "failed";
    this.#reject(error);
    this.#body?.destroy(error instanceof Error ? error : new Error(String(error)));
    this.#socket.destroy();
  }

  #onFinish(): void {
    this.#afterUpload(() => {
      if (this.#state === "failed" || this.#state === "finished") return;
      this.#state = "finished";
      this.#body?.push(null);
      this.#socket.destroy();
    });
  }

  /** A whole response is finished only now that it has been sent. For any other, the visitor is gone. */
  #onRequestOver(): void {
    this.#isOver = true;
    if (this.#state === "whole" && !wasCutShort(this.#request)) this.#goOn();
    else if (this.#state === "declined") this.#socket.destroy();
    else if (this.#state !== "finished") this.#cut(connectionReset());
  }
}
