// NTLM and Negotiate log in a connection, not a request (RFC 4559 §6). Such a connection never joins the pool.
import type { Agent, AgentOptions, IncomingMessage } from "node:http";
import type { HttpRequest } from "plexus-server";
import { type ConnectionInfo, connectionOf, isFromTrustedProxy } from "../../src/internal.js";
import type { Fields } from "./fields.js";

const SCHEME = "(?:^|,)[ \\t]*(?:ntlm|negotiate|nego2|kerberos)";
const CREDENTIALS = new RegExp(`${SCHEME}\\b`, "i");
/** A challenge with a token, which the visitor must answer on the same connection. */
const NEXT_STEP = new RegExp(`${SCHEME} +[^ ,]`, "i");
/** For each connection of a visitor or a proxy. */
const MOST_KEPT = 64;
const HANDSHAKE_TIMEOUT = 30_000;

type Send<T> = (agent: Agent) => Promise<T>;

/** Whether the request's connection may carry other visitors too. */
function isRelayed(request: HttpRequest): boolean {
  const { via, forwarded, "x-forwarded-for": hops } = request.headers;
  return (via ?? forwarded ?? hops) !== undefined || isFromTrustedProxy(request);
}

function visitorOf(request: HttpRequest): string {
  return JSON.stringify([isRelayed(request), request.address, request.user]);
}

/** A request that was waiting its turn still opens a socket, which must not be kept. */
function closeAgent(agent: Agent | undefined): void {
  if (!agent) return;
  agent.maxFreeSockets = 0;
  agent.destroy();
}

/** One mount's logged-in connections. Each is the only socket of an agent of its own. */
export class Logins {
  readonly #makeAgent: (options: AgentOptions) => Agent;
  readonly #kept = new Map<ConnectionInfo, Map<string, Agent>>();

  constructor(makeAgent: (options: AgentOptions) => Agent) {
    this.#makeAgent = makeAgent;
  }

  /** Sends a request that logs in, or whose visitor has. Any other is left to the caller. */
  send<T extends { response: IncomingMessage }>(
    request: HttpRequest,
    { authorization }: Fields,
    send: Send<T>,
  ): Promise<T> | undefined {
    const logsIn = authorization !== undefined && CREDENTIALS.test(String(authorization));
    if (!logsIn && this.#kept.size === 0) return undefined;
    const connection = connectionOf(request);
    if (isRelayed(request) || !connection.onClose) return logsIn ? this.#sendStep(request, send) : undefined;
    const kept = this.#kept.get(connection)?.get(visitorOf(request));
    if (kept || !logsIn) return kept && send(kept);
    const agent = this.#makeAgent({ keepAlive: true, maxSockets: 1 });
    this.#keep(request, agent);
    return send(agent);
  }

  close(): void {
    for (const connection of this.#kept.keys()) this.#forget(connection);
  }

  /**
   * Behind a proxy nothing tells two visitors with one address apart. So the connection is kept only between the
   * steps of a handshake, and is closed after the request that logs it in.
   */
  async #sendStep<T extends { response: IncomingMessage }>(request: HttpRequest, send: Send<T>): Promise<T> {
    const agents = this.#kept.get(connectionOf(request));
    const visitor = visitorOf(request);
    const agent =
      agents?.get(visitor) ?? this.#makeAgent({ keepAlive: true, maxSockets: 1, timeout: HANDSHAKE_TIMEOUT });
    agents?.delete(visitor);
    let isKept = false;
    request.defer(() => isKept || closeAgent(agent));
    const answer = await send(agent);
    const { statusCode, headers } = answer.response;
    if (statusCode === 401 && NEXT_STEP.test(headers["www-authenticate"] ?? ""))
      isKept = this.#keep(request, agent);
    return answer;
  }

  /** False in an isolated child, which cannot see the visitor's connection close. */
  #keep(request: HttpRequest, agent: Agent): boolean {
    const connection = connectionOf(request);
    if (!connection.onClose) return false;
    if (!this.#kept.has(connection)) connection.onClose(() => this.#forget(connection));
    const agents = this.#kept.get(connection) ?? new Map<string, Agent>();
    const visitor = visitorOf(request);
    closeAgent(agents.get(visitor));
    this.#kept.set(connection, agents.set(visitor, agent));
    for (const [oldest, evicted] of agents) {
      if (agents.size <= MOST_KEPT) break;
      closeAgent(evicted);
      agents.delete(oldest);
    }
    return true;
  }

  #forget(connection: ConnectionInfo): void {
    for (const agent of this.#kept.get(connection)?.values() ?? []) closeAgent(agent);
    this.#kept.delete(connection);
  }
}
