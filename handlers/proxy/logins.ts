// NTLM and Negotiate log in a connection, not a request (RFC 4559 §6). Such a connection never joins the pool.
import type { HttpRequest, Reply } from "plexus-server";
import { type ConnectionInfo, connectionOf, isFromTrustedProxy } from "../../src/internal.js";
import type { Fields } from "./fields.js";
import type { Forwarding } from "./forwarding.js";
import { Session } from "./session.js";

const SCHEME = "(?:^|,)[ \\t]*(?:ntlm|negotiate|nego2|kerberos)";
const CREDENTIALS = new RegExp(`${SCHEME}\\b`, "i");
/** A challenge with a token, which the visitor must answer on the same connection. */
const NEXT_STEP = new RegExp(`${SCHEME} +[^ ,]`, "i");
/** For each connection of a visitor or a proxy. */
const MOST_KEPT = 64;
const HANDSHAKE_TIMEOUT = 30_000;

/** Whether the request's connection may carry other visitors too. */
function isRelayed(request: HttpRequest): boolean {
  const { via, forwarded, "x-forwarded-for": hops } = request.headers;
  return (via ?? forwarded ?? hops) !== undefined || isFromTrustedProxy(request);
}

function visitorOf(request: HttpRequest): string {
  return JSON.stringify([isRelayed(request), request.address, request.user]);
}

/** One mount's logged-in connections. */
export class Logins {
  readonly #kept = new Map<ConnectionInfo, Map<string, Session>>();

  /** Sends a request that logs in, or whose visitor has. Any other is left to the caller. */
  send(request: HttpRequest, { authorization }: Fields, forwarding: Forwarding): Promise<Reply> | undefined {
    const logsIn = authorization !== undefined && CREDENTIALS.test(String(authorization));
    if (!logsIn && this.#kept.size === 0) return undefined;
    const connection = connectionOf(request);
    if (isRelayed(request) || !connection.onClose)
      return logsIn ? this.#sendStep(request, forwarding) : undefined;
    const kept = this.#kept.get(connection)?.get(visitorOf(request));
    if (kept || !logsIn) return kept && forwarding.send(kept);
    const session = new Session(Number.POSITIVE_INFINITY);
    this.#keep(request, session);
    return forwarding.send(session);
  }

  close(): void {
    for (const connection of this.#kept.keys()) this.#forget(connection);
  }

  /**
   * Behind a proxy nothing tells two visitors with one address apart. So the connection is kept only between the
   * steps of a handshake, and is closed after the request that logs it in.
   */
  async #sendStep(request: HttpRequest, forwarding: Forwarding): Promise<Reply> {
    const sessions = this.#kept.get(connectionOf(request));
    const visitor = visitorOf(request);
    const session = sessions?.get(visitor) ?? new Session(HANDSHAKE_TIMEOUT);
    sessions?.delete(visitor);
    let isKept = false;
    request.defer(() => isKept || session.close());
    const reply = await forwarding.send(session);
    if (reply.status === 401 && NEXT_STEP.test(String(reply.headers["www-authenticate"])))
      isKept = this.#keep(request, session);
    return reply;
  }

  /** False in an isolated child, which cannot see the visitor's connection close. */
  #keep(request: HttpRequest, session: Session): boolean {
    const connection = connectionOf(request);
    if (!connection.onClose) return false;
    if (!this.#kept.has(connection)) connection.onClose(() => this.#forget(connection));
    const sessions = this.#kept.get(connection) ?? new Map<string, Session>();
    const visitor = visitorOf(request);
    sessions.get(visitor)?.close();
    this.#kept.set(connection, sessions.set(visitor, session));
    for (const [oldest, evicted] of sessions) {
      if (sessions.size <= MOST_KEPT) break;
      evicted.close();
      sessions.delete(oldest);
    }
    return true;
  }

  #forget(connection: ConnectionInfo): void {
    for (const session of this.#kept.get(connection)?.values() ?? []) session.close();
    this.#kept.delete(connection);
  }
}
