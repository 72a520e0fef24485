// The worker's side of one request that runs in a child.
import type { Duplex } from "node:stream";
import { promisify } from "node:util";
import { HttpError } from "../../http/error.js";
import { Reply } from "../../http/reply.js";
import { subrequest } from "../../pipeline/dispatch.js";
import type { CompiledFile } from "../../setup/compiled-code.js";
import { verdictOf } from "../../site/authorize.js";
import { keepFields } from "../../site/kept-fields.js";
import type { Guard } from "../../site/model.js";
import { packError, unwrap } from "../../site/packed-error.js";
import type { ServerRequest } from "../../site/server-request.js";
import { Bodies } from "./bodies.js";
import type { Child } from "./child-process.js";
import type { PackedRequest, RequestCalls } from "./protocol.js";

/** The child had ended before it began on the request, so another can have it. */
export class NotBegun extends Error {}

function packRequest(request: ServerRequest): PackedRequest {
  const { method, target, httpVersion, headers, hasBody } = request;
  const { path, encodedPath, queryString, scheme, host, address, identity } = request;
  return {
    head: { method, target, httpVersion, headers },
    endpoints: request.connection,
    hasBody,
    internal: request.parent !== undefined,
    stopping: request.app.runtime.stopping,
    known: { path, encodedPath, queryString, scheme, host, address, identity },
  };
}

export class Relay {
  readonly #child: Child;
  readonly #request: ServerRequest;
  readonly #id: number;
  readonly #bodies = new Bodies(async (wanted) =>
    unwrap(await this.#orEnding(this.#child.calls.call("read", this.#id, wanted))),
  );
  #state: "sent" | "begun" | "answered" = "sent";
  #socket: Duplex | undefined;

  constructor(child: Child, request: ServerRequest) {
    this.#child = child;
    this.#request = request;
    this.#id = ++child.served;
    child.request = this.#calls();
    request.signal.addEventListener("abort", this.#onAbort);
  }

  /** Runs the handler. `undefined` means that it declined. */
  async reply(): Promise<Reply | undefined> {
    const { calls } = this.#child;
    const { result, guarded, provisional, relayed, keptFields } = await this.#orEnding(
      calls.call("handle", this.#id, packRequest(this.#request)),
    );
    this.#state = "answered";
    this.#request.guarded ||= guarded;
    this.#request.provisional ||= provisional;
    this.#request.relayed ||= relayed;
    if (keptFields) keepFields(this.#request, keptFields);
    const packed = unwrap(result);
    if (!packed?.takesOver) return packed && this.#bodies.unpack(packed);
    return Reply.takeOver(async (socket, head) => {
      this.#socket = socket;
      void this.#child.ended.then(() => socket.destroy());
      const input = this.#bodies.offer(new Reply(socket.iterator({ destroyOnReturn: false })));
      unwrap(await this.#orEnding(calls.call("upgrade", this.#id, input, head)));
    });
  }

  /** Ends the request in the child, and gives what it had to compile meanwhile. */
  async finish(): Promise<readonly CompiledFile[]> {
    const child = this.#child;
    this.#request.signal.removeEventListener("abort", this.#onAbort);
    if (this.#state !== "answered") child.abandon();
    const compiled = await child.withinGrace(child.calls.call("finish", this.#id));
    if (!compiled) child.kill();
    child.request = undefined;
    void this.#bodies.close();
    return compiled ?? [];
  }

  readonly #onAbort = (): void =>
    void this.#child.calls.tell("abort", this.#id, packError(this.#request.signal.reason));

  async #orEnding<T>(call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch {
      this.#child.kill();
      const cause = `the isolated child of ${this.#request.mount} ${await this.#child.ended}`;
      throw this.#state === "sent" ? new NotBegun(cause) : new HttpError(500, undefined, { cause });
    }
  }

  #calls(): RequestCalls {
    const request = this.#request;
    const bodies = this.#bodies;
    const socket = (): Duplex => this.#socket as Duplex;
    return {
      began: () => {
        this.#state = "begun";
      },
      read: (wanted) => bodies.read(wanted),
      stream: () => bodies.offer(new Reply(request.stream())),
      bytes: () => request.bytes(),
      setTimeout: (milliseconds) =>
        milliseconds === undefined ? request.clearTimeout() : request.setTimeout(milliseconds),
      async checkGuard(key, path, known) {
        const verdict = await verdictOf(request, request.app.guards.get(key) as Guard, known, path);
        if ("refusal" in verdict) throw verdict.refusal;
        return verdict.identity;
      },
      subrequest: async (target, keepsMethod) => bodies.pack(await subrequest(request, target, keepsMethod)),
      sendInterim: (status, fields) => request.interim?.sendInterim(status, fields),
      write: (chunk) => promisify<Buffer, void>(socket().write.bind(socket()))(chunk),
      end: () => new Promise((resolve) => socket().end(resolve)),
      destroy: () => void socket().destroy(),
    };
  }
}
