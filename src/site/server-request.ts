import { Readable } from "node:stream";
import { HttpError } from "../http/error.js";
import type { Fields } from "../http/fields.js";
import type { Maybe } from "../http/maybe.js";
import { encodePath } from "../http/path.js";
import type { AuthType, Endpoints, HttpRequest, RequestFields, RequestHead } from "../http/request.js";
import { LONGEST_TIMER } from "../text/units.js";
import type { Ending } from "./access-log.js";
import type { Verdict } from "./authorize.js";
import type { ConnectionInfo, InterimSender } from "./link.js";
import type { App, Guard, Identity, Mount, RateLimit, Route, Site } from "./model.js";
import { type BodySource, cutShort, limitedBody, replayedBody } from "./request-body.js";
import type { Location, Ruling } from "./rules.js";

/** The reason that a request's signal gives when the client has left. */
export class ClientGone extends Error {
  override readonly name = "AbortError";

  constructor() {
    super("The client has left.");
  }
}

/** A body is cut alike whether its client closes the connection, resets it or resets the stream. */
const bodyFailure = (reason: Error): Error => (reason instanceof ClientGone ? cutShort() : reason);

/** The server's own request behind the one that a handler passes to a routine. */
export function asServerRequest(request: HttpRequest): ServerRequest {
  if (request instanceof ServerRequest) return request;
  throw new TypeError("expected the request that Plexus gave the handler");
}

export function checkTimeout(milliseconds: number): void {
  if (!(milliseconds >= 0 && milliseconds <= LONGEST_TIMER))
    throw new RangeError(`${milliseconds} ms is not a timeout`);
}

/** One request, from its head to its end. Members that `HttpRequest` lacks are not public. */
export class ServerRequest implements HttpRequest {
  readonly method: string;
  readonly target: string;
  readonly httpVersion: RequestHead["httpVersion"];
  readonly headers: RequestFields;
  path = "/";
  encodedPath = "/";
  queryString = "";
  scheme: "http" | "https";
  host = "";
  address: string;

  readonly app: App;
  readonly link: ConnectionInfo;
  /** The request's number, for the freshness of what it finds on disk. */
  readonly arrival: number;
  /** The head that the client sent, which credentials refer to even in a request made on its behalf. */
  wireHead: RequestHead;
  site: Site;
  route: Route | undefined = undefined;
  ruling: Ruling | undefined = undefined;
  cors: Route["cors"] = undefined;
  current: Mount | undefined = undefined;
  identity: Identity | undefined = undefined;
  verdicts: Map<Guard, Maybe<Verdict>> | undefined = undefined;
  /** The wait that each rate limit gave. */
  counted: Map<RateLimit, Maybe<number>> | undefined = undefined;
  /** Whether the answer is a listing or a fallback page, which stands in for a file that may yet come. */
  provisional = false;
  /** Whether a guard let this visitor see something, which makes the reply private. */
  guarded = false;
  /** Whether the answer is that of a mount that `relays`. */
  relayed = false;
  interim: InterimSender | undefined = undefined;
  /** What middleware set before it declined. */
  keptFields: Fields | undefined = undefined;
  /** Set by a transport that found the request itself at fault. */
  refusal: HttpError | undefined = undefined;
  outcome: Ending["outcome"] = "completed";
  /** The request that this one is made for, if it is internal. */
  parent: ServerRequest | undefined = undefined;

  readonly #source: BodySource | undefined;
  /** The request whose body this one has: itself, unless a handler rewrote another into it. */
  #holder: ServerRequest = this;
  #query: URLSearchParams | undefined;
  #body: Readable | undefined;
  #bytes: Promise<Buffer> | undefined;
  #controller: AbortController | undefined;
  #aborted: Error | undefined;
  #interrupt: ((reason: Error) => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #cleanUps: (() => unknown)[] | undefined;
  #released = false;

  constructor(app: App, link: ConnectionInfo, head: RequestHead, arrival: number, source?: BodySource) {
    this.method = head.method;
    this.target = head.target;
    this.httpVersion = head.httpVersion;
    this.headers = head.headers;
    this.scheme = link.tls ? "https" : "http";
    this.address = link.remoteAddress;
    this.app = app;
    this.link = link;
    this.arrival = arrival;
    this.wireHead = head;
    this.site = app.defaultSite;
    this.#source = source;
  }

  get mount(): string {
    return this.current?.prefix ?? "/";
  }

  get rest(): string {
    return this.mount === "/" ? this.path : this.path.slice(this.mount.length);
  }

  get encodedRest(): string {
    if (this.mount === "/") return this.encodedPath;
    if (this.encodedPath === this.path) return this.rest;
    return ["", ...this.encodedPath.split("/").slice(this.mount.split("/").length)].join("/");
  }

  get query(): URLSearchParams {
    this.#query ??= new URLSearchParams(this.queryString);
    return this.#query;
  }

  get url(): URL {
    const query = this.queryString === "" ? "" : `?${this.queryString}`;
    return new URL(`${this.scheme}://${this.host}${this.encodedPath.replaceAll("\\", "%5C")}${query}`);
  }

  get connection(): Endpoints {
    return this.link.endpoints;
  }

  get user(): string | undefined {
    return this.identity?.user;
  }

  get authType(): AuthType | undefined {
    return this.identity?.type;
  }

  get signal(): AbortSignal {
    if (this.parent) return this.parent.signal;
    this.#controller ??= new AbortController();
    if (this.#aborted) this.#controller.abort(this.#aborted);
    return this.#controller.signal;
  }

  get hasBody(): boolean {
    return this.#holder.#source !== undefined;
  }

  get released(): boolean {
    return this.#released;
  }

  stream(): Readable {
    const holder = this.#holder;
    if (!holder.#source) return Readable.from([], { objectMode: false });
    const { bodySize, idleTimeout } = this.app.config.limits;
    const limit = this.current?.bodySize ?? bodySize;
    if (holder.#bytes) return replayedBody(holder.#bytes, limit);
    if (holder.#body) throw new TypeError("the request's body has been read already");
    holder.#body = limitedBody(holder.#source, limit, idleTimeout, () => {
      holder.outcome = "timedOut";
    });
    if (holder.#aborted) holder.#body.destroy(bodyFailure(holder.#aborted));
    return holder.#body;
  }

  async bytes(): Promise<Buffer> {
    this.#bytes ??= this.stream().toArray().then(Buffer.concat);
    this.#holder.#bytes ??= this.#bytes;
    return this.#bytes;
  }

  async text(): Promise<string> {
    const charset = /;\s*charset="?([\w:.-]+)/i.exec(this.headers["content-type"] ?? "")?.[1] ?? "utf-8";
    let decoder: InstanceType<typeof TextDecoder>;
    try {
      decoder = new TextDecoder(charset);
    } catch {
      throw new HttpError(415, `The charset "${charset}" is not known here.`);
    }
    return decoder.decode(await this.bytes(), { stream: true }) + decoder.decode();
  }

  async json(): Promise<unknown> {
    const text = await this.text();
    try {
      return JSON.parse(text);
    } catch (error) {
      throw new HttpError(400, `The request's body is not JSON: ${(error as Error).message}`);
    }
  }

  setTimeout(milliseconds: number): void {
    checkTimeout(milliseconds);
    this.clearTimeout();
    if (this.#released) return;
    this.#timer = setTimeout(() => {
      const cause = `${this.mount} gave no reply within ${milliseconds} ms`;
      this.abort(new HttpError(504, "This took too long.", { cause }), "timedOut");
    }, milliseconds);
  }

  clearTimeout(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  defer(cleanUp: () => unknown): void {
    this.parent?.defer(cleanUp);
    if (this.parent) return;
    this.#cleanUps ??= [];
    this.#cleanUps.push(cleanUp);
    // Not at once: the caller has yet to use what it opened.
    if (this.#released) queueMicrotask(() => this.release());
  }

  /** A request by the same visitor, for a target that is yet to be parsed: a bodiless GET, or one like this. */
  derive(target: string, keepsMethod = false): ServerRequest {
    const { method, httpVersion, wireHead, scheme, host, address, site } = this;
    const bodiless = { "content-length": undefined, "transfer-encoding": undefined };
    const head = keepsMethod
      ? { method, headers: this.headers }
      : { method: "GET", headers: { ...this.headers, ...bodiless } };
    const request = new ServerRequest(this.app, this.link, { ...head, target, httpVersion }, this.arrival);
    if (keepsMethod) {
      request.#holder = this.#holder;
      request.interim = this.interim;
    }
    return Object.assign(request, { parent: this, wireHead, scheme, host, address, site });
  }

  /** Makes this a request for another path, which the guards have yet to see. */
  moveTo({ path, encodedPath, queryString }: Location): void {
    Object.assign(this, { path, encodedPath, queryString });
    this.#query = undefined;
    this.verdicts = undefined;
  }

  /** The request that this visitor would make for another path. */
  about(path: string): ServerRequest {
    const encodedPath = encodePath(path);
    return Object.assign(this.derive(encodedPath), { path, encodedPath });
  }

  /** Stops waiting for the handler, and tells it so. An internal request ends the one that it is made for. */
  abort(reason: Error, outcome: Ending["outcome"] = "aborted"): void {
    this.parent?.abort(reason, outcome);
    if (this.parent || this.#aborted || this.#released) return;
    this.#aborted = reason;
    if (this.outcome === "completed") this.outcome = outcome;
    this.#interrupt?.(reason);
    this.#body?.destroy(bodyFailure(reason));
    this.#controller?.abort(reason);
  }

  /** Waits for `work`, unless the request is aborted first. One wait at a time. */
  unlessAborted<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      if (this.#aborted) reject(this.#aborted);
      work.then(resolve, reject);
    });
  }

  /** Ends the request's life, and runs what was deferred. */
  release(): void {
    this.#released = true;
    this.clearTimeout();
    if (this.#body && !this.#body.readableEnded) this.#body.destroy(new Error("The reply has been sent."));
    if (!this.#cleanUps) return;
    for (const cleanUp of this.#cleanUps.splice(0)) this.app.tasks.run("a deferred clean-up", cleanUp);
  }
}
