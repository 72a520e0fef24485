import { Duplex, Readable } from "node:stream";
import type { Reply } from "../../http/reply.js";
import type { App, Site } from "../../site/model.js";
import { checkTimeout, ServerRequest } from "../../site/server-request.js";
import { arrive } from "../../system/files/arrivals.js";
import { Bodies } from "./bodies.js";
import type { PackedRequest, RequestCalls } from "./protocol.js";

export type CallWorker = <Name extends keyof RequestCalls>(
  name: Name,
  ...args: Parameters<RequestCalls[Name]>
) => Promise<Awaited<ReturnType<RequestCalls[Name]>>>;

const ignore = (): void => {};

/** A request in an isolated child. Whatever needs the connection or the rest of the site is asked of the worker. */
export class ChildRequest extends ServerRequest {
  readonly callWorker: CallWorker;
  readonly bodies: Bodies;
  readonly #hasBody: boolean;
  #isRead = false;
  #bytes: Promise<Buffer> | undefined;

  constructor(
    app: App,
    site: Site,
    { head, endpoints, hasBody, known }: PackedRequest,
    callWorker: CallWorker,
  ) {
    const link = { endpoints, remoteAddress: endpoints.remoteAddress, tls: undefined, httpsPort: undefined };
    super(app, link, { ...head, headers: Object.freeze(head.headers) }, arrive());
    Object.assign(this, known, { site, route: site.routes.longest(known.path) });
    this.callWorker = callWorker;
    this.bodies = new Bodies((wanted) => callWorker("read", wanted));
    this.#hasBody = hasBody;
    this.interim = { sendInterim: (...args) => void callWorker("sendInterim", ...args).catch(ignore) };
  }

  override get hasBody(): boolean {
    return this.#hasBody;
  }

  override stream(): Readable {
    if (!this.#hasBody) return super.stream();
    if (this.#isRead) throw new TypeError("the request's body has been read already");
    this.#isRead = true;
    const { bodies, callWorker } = this;
    async function* chunks(): AsyncGenerator<Buffer> {
      yield* bodies.stream(await callWorker("stream"));
    }
    return Readable.from(chunks(), { objectMode: false }).on("error", ignore);
  }

  /** The worker keeps these bytes, for a guard that has read them and for the next handler. */
  override bytes(): Promise<Buffer> {
    this.#isRead = true;
    this.#bytes ??= this.#hasBody ? this.callWorker("bytes") : super.bytes();
    return this.#bytes;
  }

  override setTimeout(milliseconds: number): void {
    checkTimeout(milliseconds);
    this.callWorker("setTimeout", milliseconds).catch(ignore);
  }

  override clearTimeout(): void {
    if (!this.released) this.callWorker("setTimeout", undefined).catch(ignore);
  }

  async subrequest(target: string, keepsMethod: boolean): Promise<Reply> {
    return this.bodies.unpack(await this.callWorker("subrequest", target, keepsMethod));
  }

  /** The connection of a reply that takes it over. `input` is the number of what the visitor sends. */
  socket(input: number): Duplex {
    const { callWorker } = this;
    const source = this.bodies.stream(input);
    const socket = new Duplex({
      read: () => void source.resume(),
      write: (chunk, _, done) => void callWorker("write", chunk).then(() => done(), done),
      final: (done) => void callWorker("end").then(() => done(), done),
      destroy(error, done) {
        callWorker("destroy").catch(ignore);
        done(error);
      },
    });
    source.on("data", (chunk) => socket.push(chunk) || source.pause());
    source.on("end", () => socket.push(null)).on("error", () => socket.destroy());
    this.defer(() => socket.destroy());
    return socket.on("error", ignore);
  }
}
