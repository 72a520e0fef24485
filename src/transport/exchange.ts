import { performance } from "node:perf_hooks";
import { isStreamed } from "../http/body.js";
import { HttpError } from "../http/error.js";
import type { Fields } from "../http/fields.js";
import { Reply, type UpgradeHandler } from "../http/reply.js";
import { errorReply, NO_REPLY } from "../pipeline/error-reply.js";
import { endRequest, processRequest } from "../pipeline/process-request.js";
import type { InterimSender } from "../site/link.js";
import { ClientGone, type ServerRequest } from "../site/server-request.js";
import type { Job } from "./batch.js";
import { trailersOf, writeBody } from "./write-body.js";

/** RFC 9110 §6.4.1. */
export const hasNoContent = (status: number): boolean => status === 204 || status === 304;

/** One request and its reply. A transport supplies the writing; what is written, and when, is decided here. */
export abstract class Exchange implements Job, InterimSender {
  readonly request: ServerRequest;
  #started = 0;
  #status = NO_REPLY.status;
  #bytes = 0;
  #ended = false;

  constructor(request: ServerRequest) {
    this.request = request;
    request.interim = this;
  }

  abstract sendInterim(status: number, fields: Fields): void;
  /** The most bytes to write at once. */
  protected abstract get chunkSize(): number;
  /** Sends the head and `body`, if there is one, and then calls `sent`. */
  protected abstract sendWhole(reply: Reply, body: string | Buffer | undefined): void;
  protected abstract sendHead(reply: Reply): void;
  /** Resolves once `chunk` may be reused, and rejects if the client has gone. */
  protected abstract sendChunk(chunk: Buffer): Promise<void>;
  protected abstract sendEnd(trailers: Fields | undefined): Promise<void>;
  /** Breaks off, so that what was sent cannot pass for a whole reply. */
  protected abstract cut(): void;
  /** Resolves when the connection closes. `undefined` if this request cannot be taken over. */
  protected abstract handOver(upgrade: UpgradeHandler): Promise<void> | undefined;
  /** The exchange is over, one way or another. */
  protected abstract finished(): void;

  /** Whether it still waits for its turn to run. */
  get queued(): boolean {
    return this.#started === 0;
  }

  run(): void {
    this.#started = performance.now();
    if (this.request.outcome === "aborted") {
      this.#end();
      return;
    }
    const reply = processRequest(this.request);
    if (reply instanceof Promise) reply.then((given) => this.#deliver(given));
    else this.#deliver(reply);
  }

  /** The client has left, or is no longer waited for. */
  abandon(outcome: "aborted" | "timedOut" = "aborted"): void {
    if (!this.#ended) this.request.abort(new ClientGone(), outcome);
  }

  protected sent(whole: boolean): void {
    if (!whole) {
      this.#bytes = 0;
      this.abandon();
    }
    this.#end();
  }

  #deliver(reply: Reply): void {
    const { body, status, upgrade, length = 0 } = reply;
    this.#status = status;
    try {
      if (reply === NO_REPLY) this.#fail(new ClientGone());
      else if (upgrade) this.#takeOver(upgrade);
      // RFC 9110 §15.3.6: a 205 has no content either, but is framed like a reply that has.
      else if (status === 205) this.sendWhole(new Reply(null, { status, headers: reply.headers }), "");
      else if (this.request.method === "HEAD" || hasNoContent(status)) this.sendWhole(reply, undefined);
      else if (
        (typeof body === "string" || Buffer.isBuffer(body)) &&
        length <= this.chunkSize &&
        !reply.trailers
      ) {
        this.#bytes = length;
        this.sendWhole(reply, body);
      } else void this.#stream(reply);
    } catch (error) {
      this.#fail(error);
    }
  }

  #takeOver(upgrade: UpgradeHandler): void {
    this.#status = 101;
    const closed = this.handOver(upgrade);
    if (closed) {
      closed.then(
        () => this.#end(),
        (error) => this.#fail(error),
      );
    } else {
      const refusal = new HttpError(400, "This needs an HTTP/1.1 request with Upgrade and no body.");
      this.#deliver(errorReply(this.request, refusal));
    }
  }

  async #stream(reply: Reply): Promise<void> {
    let begun = false;
    const begin = (): void => {
      if (begun) return;
      begun = true;
      this.sendHead(reply);
    };
    const write = async (chunk: Buffer): Promise<void> => {
      begin();
      await this.sendChunk(chunk);
      this.#bytes += chunk.length;
    };
    try {
      // A stream's first chunk may be long in coming. A file's is not, and until then it can still fail tidily.
      if (isStreamed(reply.body)) begin();
      await writeBody(this.request, reply, write, this.chunkSize);
      begin();
      await this.sendEnd(trailersOf(reply));
      this.#end();
    } catch (error) {
      if (begun) this.#fail(error);
      else this.#deliver(errorReply(this.request, error));
    }
  }

  #fail(error: unknown): void {
    const { app, method, target, outcome } = this.request;
    const visitorsFault = error instanceof ClientGone || (error instanceof HttpError && error.status < 500);
    if (!visitorsFault && outcome !== "aborted")
      app.runtime.log.error(`${method} ${target}: the reply was cut short`, error);
    this.abandon(error instanceof HttpError && error.status === 504 ? "timedOut" : "aborted");
    this.cut();
    this.#end();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    const milliseconds = performance.now() - this.#started;
    endRequest(this.request, {
      status: this.#status,
      bytes: this.#bytes,
      milliseconds,
      outcome: this.request.outcome,
    });
    this.finished();
  }
}
