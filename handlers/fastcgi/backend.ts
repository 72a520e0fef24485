// Where the backend is, and the line of requests that it has no room for yet.
//
// No connection is kept. PHP-FPM gives a connection a child for as long as it is open, so a kept one would starve
// other workers, and would put its next request behind the work that follows fastcgi_finish_request(). Instead the
// socket's backlog is the one queue of all workers, from which each free child takes the oldest request.
import type { MountContext } from "plexus-server";
import { bareConnector } from "./bare-connection.js";
import { type Address, type Connector, socketConnector } from "./connection.js";

const LONGEST_SOCKET_PATH = 107;
const RETRY_INTERVAL = 5;

function parseAddress(to: string, context: MountContext): Address {
  const socket = /^unix:(.+)$/.exec(to)?.[1] ?? /^\.{0,2}\/.+$/.exec(to)?.[0];
  if (socket !== undefined) {
    const path = context.resolve(socket);
    return Buffer.byteLength(path) <= LONGEST_SOCKET_PATH
      ? { path }
      : context.refuse(
          "to",
          `${path} is longer than the ${LONGEST_SOCKET_PATH} bytes that a socket's path can be.`,
        );
  }
  const [, name, inBrackets, digits] = /^(?:([\w.-]+)|\[([\da-f:.]+)\]):(\d+)$/i.exec(to) ?? [];
  const [host, port] = [name ?? inBrackets, Number(digits)];
  return host !== undefined && port > 0 && port < 65_536
    ? { host, port }
    : context.refuse("to", `"${to}" is not an address such as 127.0.0.1:9000 or unix:/run/php/php-fpm.sock.`);
}

export interface Caller {
  connect(): void;
}

export class Backend {
  readonly name: string;
  readonly connect: Connector;
  /** Only the first of them tries to connect. */
  readonly #line = new Set<Caller>();
  #retry: NodeJS.Timeout | undefined;

  constructor(to: string, context: MountContext) {
    const address = parseAddress(to, context);
    this.name = to;
    this.connect = bareConnector(address) ?? socketConnector(address);
  }

  /** Has `caller` connect, after those that are waiting. */
  enter(caller: Caller): void {
    if (this.#line.size > 0) this.#line.add(caller);
    else caller.connect();
  }

  /** A Unix socket whose backlog is full refuses at once, where TCP would try again by itself. */
  wait(caller: Caller): void {
    const [first] = this.#line.add(caller);
    if (first === caller) this.#retry = setTimeout(() => caller.connect(), RETRY_INTERVAL);
  }

  /** For a caller that has connected, or has given up. */
  leave(caller: Caller): void {
    if (!this.#line.has(caller)) return;
    const [first, next] = this.#line;
    this.#line.delete(caller);
    if (first !== caller) return;
    clearTimeout(this.#retry);
    next?.connect();
  }
}
