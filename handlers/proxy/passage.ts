// Rewrites one request for a member, and that member's answer for the visitor.
import { Readable } from "node:stream";
import { type HttpRequest, Reply } from "plexus-server";
import { sendInterim } from "../../src/internal.js";
import type { Answer } from "./exchange.js";
import { UpstreamFault } from "./faults.js";
import { asksForWebSocket, endToEnd, type Fields, requestHead } from "./fields.js";
import type { Head } from "./head.js";
import type { Member } from "./member.js";
import { tunnel } from "./tunnel.js";
import { type Upstream, upstreamTarget, withSlashesKept } from "./upstream.js";
import { mapToUpstream, mapToVisitor, type Sides } from "./urls.js";

export interface MountSettings {
  /** The mount's encoded path. */
  readonly prefix: string;
  /** Each name by which a member may call itself or another. */
  readonly peers: readonly Upstream[];
  readonly mergeSlashes: boolean;
  /** The `Host` of `requestHeaders`, else the visitor's or the upstream's own. */
  hostFor(upstream: Upstream, request?: HttpRequest): string;
}

/** 1xx answers are written without back-pressure, so only this many pass. */
const MOST_INTERIMS = 16;

export class Passage {
  readonly #request: HttpRequest;
  readonly #fields: Fields;
  readonly #mount: MountSettings;
  #interims = 0;

  constructor(request: HttpRequest, fields: Fields, mount: MountSettings) {
    this.#request = request;
    this.#fields = fields;
    this.#mount = mount;
  }

  requestHead({ upstream }: Member): string {
    const request = this.#request;
    const target = upstreamTarget(upstream, this.#mount.mergeSlashes ? request : withSlashesKept(request));
    const namesOthers = (this.#fields.destination ?? this.#fields.if) !== undefined;
    const fields = namesOthers ? mapToUpstream(this.#fields, this.#sides(upstream)) : this.#fields;
    return requestHead(request.method, target, this.#mount.hostFor(upstream, request), fields);
  }

  /** A 100 is not passed on, since this server has met the visitor's `Expect` itself. */
  interim({ status, fields }: Head, { upstream }: Member): void {
    if (status !== 100 && ++this.#interims <= MOST_INTERIMS)
      sendInterim(this.#request, status, this.#forVisitor(fields, upstream));
  }

  reply({ head, body, length, trailers, switched }: Answer, member: Member): Reply {
    const request = this.#request;
    const headers = this.#forVisitor(head.fields, member.upstream);
    if (switched) {
      if (asksForWebSocket(request) && String(head.fields.upgrade).toLowerCase() === "websocket")
        return tunnel(headers, switched, request.signal);
      switched.destroy();
      throw new UpstreamFault(member, "broken", "switched to a protocol that was not asked for");
    }
    // Only a stream keeps the length that a HEAD declares.
    const content = request.method === "HEAD" ? Readable.from([]) : body;
    if (length !== undefined && content instanceof Readable) headers["content-length"] = String(length);
    return new Reply(content, {
      status: head.status,
      headers,
      trailers:
        typeof trailers === "function" ? () => endToEnd(trailers() ?? {}) : trailers && endToEnd(trailers),
    });
  }

  #forVisitor(fields: Fields, upstream: Upstream): Fields {
    return mapToVisitor(endToEnd(fields, isOurs), () => this.#sides(upstream));
  }

  #sides(upstream: Upstream): Sides {
    const { scheme, host } = this.#request;
    const { prefix, peers } = this.#mount;
    const asked = `${scheme}://${this.#mount.hostFor(upstream, this.#request)}`;
    return { upstream, peers, prefix, origin: `${scheme}://${host}`, asked };
  }
}

/** The transport writes these. */
function isOurs(name: string): boolean {
  return name === "content-length" || name === "date";
}
