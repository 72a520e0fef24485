// Sends one request to the upstream, and waits for the head of its answer.
import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from "node:http";
import { isIP, type Socket } from "node:net";
import { HttpError, type HttpRequest } from "plexus-server";
import { transientCode } from "../../src/internal.js";
import type { Fields } from "./fields.js";
import { Logins } from "./logins.js";
import type { Upstream } from "./upstream.js";

export interface Answer {
  readonly response: IncomingMessage;
  /** After a 101: the connection, and the bytes already read from it. */
  readonly switched?: { readonly socket: Socket; readonly head: Buffer };
}

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"]);
const IDLE_CONNECTION_TIMEOUT = 30_000;
const LONGEST_HEAD = 64 * 1024;

export class Client {
  readonly #name: string;
  readonly #timeout: number;
  readonly #address: RequestOptions;
  readonly #pool: http.Agent;
  readonly #unpooled: http.Agent;
  readonly #logins: Logins;

  private constructor(
    upstream: Upstream,
    timeout: number,
    makeAgent: (options: http.AgentOptions) => http.Agent,
  ) {
    const { url, socketPath } = upstream;
    this.#name = socketPath ?? url.origin;
    this.#timeout = timeout;
    this.#address = { protocol: url.protocol, host: bareHost(url), port: url.port, socketPath };
    this.#pool = makeAgent({ keepAlive: true, timeout: IDLE_CONNECTION_TIMEOUT });
    this.#unpooled = makeAgent({});
    this.#logins = new Logins(makeAgent);
  }

  static async create(upstream: Upstream, timeout: number, ca: string | undefined): Promise<Client> {
    if (upstream.url.protocol === "http:")
      return new Client(upstream, timeout, (options) => new http.Agent(options));
    const { Agent } = await import("node:https");
    // Left to itself, Node would check the certificate against `Host`, which may be the visitor's.
    const host = bareHost(upstream.url);
    const servername = isIP(host) ? "" : host;
    return new Client(upstream, timeout, (options) => new Agent({ ...options, servername, ca }));
  }

  /** A 502. Only the log sees `fault`. */
  failed(fault: string): HttpError {
    return new HttpError(502, "The server behind this one gave no usable answer.", {
      cause: `the upstream ${this.#name} ${fault}`,
    });
  }

  stalled(): HttpError {
    return new HttpError(504, "The server behind this one took too long.", {
      cause: `the upstream ${this.#name} was silent for ${this.#timeout} ms; raise \`timeout\` if it needs longer`,
    });
  }

  send(request: HttpRequest, path: string, headers: Fields): Promise<Answer> {
    const through = (agent: http.Agent): Promise<Answer> => this.#send(request, path, headers, agent);
    return this.#logins.send(request, headers, through) ?? through(this.#pool);
  }

  #send(request: HttpRequest, path: string, headers: Fields, agent: http.Agent): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const { method, signal, hasBody } = request;
      signal.throwIfAborted();
      const outgoing = http.request({
        ...this.#address,
        agent,
        method,
        path,
        headers,
        maxHeaderSize: LONGEST_HEAD,
      });
      let waiting = true;
      const stopWaiting = (): void => {
        waiting = false;
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      };
      const fail = (error: unknown): void => {
        stopWaiting();
        reject(error);
        outgoing.destroy();
      };
      const abort = (): void => fail(signal.reason);
      const timer = setTimeout(
        () => (awaitsVisitor(outgoing) ? timer.refresh() : fail(this.stalled())),
        this.#timeout,
      );
      signal.addEventListener("abort", abort);

      outgoing.on("response", (response) => {
        stopWaiting();
        // An answer that is whole before the upload is leaves a connection that is good for nothing.
        if (hasBody) response.on("end", () => outgoing.writableEnded || outgoing.destroy());
        resolve({ response });
      });
      outgoing.on("upgrade", (response, socket, head) => {
        stopWaiting();
        socket.on("error", () => socket.destroy());
        resolve({ response, switched: { socket, head } });
      });
      outgoing.on("error", (error: NodeJS.ErrnoException) => {
        if (!waiting) return;
        stopWaiting();
        const wasStale = outgoing.reusedSocket && (error.code === "ECONNRESET" || error.code === "EPIPE");
        // A body has been streamed away, and cannot be sent again. A new connection is never stale, so this is once.
        if (wasStale && !hasBody && IDEMPOTENT.has(method))
          resolve(this.#send(request, path, headers, agent === this.#pool ? this.#unpooled : agent));
        else reject(transientCode(error) ? error : this.failed(`failed: ${error.message || error.code}`));
      });

      if (!hasBody) return void outgoing.end();
      const body = request.stream();
      outgoing.on("close", () => body.unpipe(outgoing).resume());
      body.on("error", fail).pipe(outgoing);
      body.on("data", () => waiting && timer.refresh());
    });
  }

  close(): void {
    this.#pool.destroy();
    this.#unpooled.destroy();
    this.#logins.close();
  }
}

function bareHost({ hostname }: URL): string {
  return hostname.startsWith("[") ? hostname.slice(1, -1) : hostname;
}

/** A slow upload is not the upstream's fault, and the server's body timeout watches over it. */
function awaitsVisitor(outgoing: ClientRequest): boolean {
  return !outgoing.writableEnded && outgoing.writableLength === 0;
}
