import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import type { Listen } from "../config/listen.js";
import type { Config } from "../config/schema.js";
import { type AccessLists, accessTest, addressList, plainAddress, UNIX } from "../http/addresses.js";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import type { Endpoints } from "../http/request.js";
import { type Bound, bindFailure, type Place, type Protocol } from "../system/bind.js";
import type { Logger } from "../system/log/logger.js";
import type { Handle } from "../system/process/node-internals.js";
import { messageOf, reasonOf } from "../text/errors.js";
import { endpointsOf } from "../transport/connection.js";
import { readProxyHeader } from "../transport/proxy-protocol.js";

/** Sees each connection and datagram before anything is read. Only `true` lets it in. */
export type NetFilter = (peer: Endpoints & { readonly protocol: Protocol }) => boolean | Promise<boolean>;

/** A bound socket in the form in which it reached this process. */
export interface Source extends Place {
  readonly socket: Handle;
}

/** A socket that this process bound itself. */
export function sourceOf({ handle, protocol, address, port }: Bound): Source {
  return { protocol, address, port, socket: handle };
}

/** Takes an admitted connection. `relayed` is what a PROXY header said of its ends. */
export type ConnectionHandler = (socket: Socket, address: string, relayed?: Endpoints) => void;

type AcceptorConfig = Pick<Config, "limits" | "allow" | "deny" | "trustProxy">;

const DEFAULT_PER_ADDRESS = 2048;
const BACKLOG = 4096;

const ignore = (): void => {};
const isLoopback = addressList(["127.0.0.0/8", "::1"]);

/** Decides which connections a worker takes: the address lists, the user's filter and the limits. */
export class Acceptor {
  readonly #config: AcceptorConfig;
  readonly #filter: NetFilter | undefined;
  readonly #log: Logger;
  readonly #isProxy: (address: string) => boolean;
  readonly #byAddress = new Map<string, number>();
  readonly #open = new Set<Socket>();
  readonly #onEmpty: (() => void)[] = [];
  #warnedAt = 0;

  constructor(config: AcceptorConfig, filter: NetFilter | undefined, log: Logger) {
    this.#config = config;
    this.#filter = filter;
    this.#log = log;
    this.#isProxy = addressList([UNIX, ...(config.trustProxy ?? [])]);
  }

  get connections(): number {
    return this.#open.size;
  }

  /** Resolves when no connection is open. */
  emptied(): Promise<void> {
    return new Promise((resolve) => (this.#open.size === 0 ? resolve() : this.#onEmpty.push(resolve)));
  }

  cutAll(): void {
    for (const socket of this.#open) socket.destroy();
  }

  /** The test for one listener or service: the server's lists, its own, and then the user's filter. */
  admission(
    protocol: Protocol,
    lists: AccessLists,
  ): (address: string, ends: () => Endpoints) => Maybe<boolean> {
    const tests = [accessTest(this.#config), accessTest(lists)].filter((test) => test !== undefined);
    const filter = this.#filter;
    return (address, ends) => {
      if (!tests.every((test) => test(address))) return false;
      if (!filter) return true;
      return attempt(
        () => andThen(filter({ ...ends(), protocol }), (answer) => answer === true),
        (error) => {
          this.#log.error("netFilter failed, so it refuses", error);
          return false;
        },
      );
    };
  }

  /** Accepts from a stream socket. `onAccept` is told of every connection, and `serve` gets those that pass, paused. */
  async listen(
    source: Source,
    entry: AccessLists & Pick<Listen, "proxyProtocol">,
    serve: ConnectionHandler,
    onAccept?: () => void,
  ): Promise<Server> {
    const admits = this.admission("tcp", entry);
    const admit: ConnectionHandler = (socket, address, relayed) =>
      void andThen(
        admits(address, () => relayed ?? endpointsOf(socket)),
        (ok) => {
          if (ok && !socket.destroyed) serve(socket, address, relayed);
          else socket.destroy();
        },
      );
    const take = entry.proxyProtocol ? this.#behindBalancer(admit) : admit;
    const server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) => {
      const remote = source.port === undefined ? UNIX : socket.remoteAddress;
      const address = remote && plainAddress(remote);
      const counted = address !== undefined && this.#count(socket.on("error", ignore), address);
      onAccept?.();
      if (counted) take(socket, address);
      else socket.destroy();
    });
    await once(server.listen(source.socket, BACKLOG), "listening").catch((error) => {
      throw bindFailure(source, error);
    });
    return server.on("error", (error) => this.#warn(`cannot accept a connection: ${reasonOf(error)}`));
  }

  /** Reads the PROXY header first, so that the lists, the filter and the limits see the visitor. */
  #behindBalancer(admit: ConnectionHandler): ConnectionHandler {
    const trusts = addressList(this.#config.trustProxy ?? []);
    return async (socket, peer) => {
      try {
        if (!trusts(peer)) throw new Error("it is not in trustProxy");
        const header = await readProxyHeader(socket, this.#config.limits.headerTimeout);
        if (!header || socket.destroyed) return void socket.destroy();
        const visitor = header.endpoints?.remoteAddress ?? peer;
        if (!this.#enter(visitor)) return void socket.destroy();
        socket.on("close", () => this.#leave(visitor));
        admit(socket, visitor, header.endpoints);
      } catch (error) {
        this.#warn(`${peer} connects to a listener with proxyProtocol, but ${messageOf(error)}`);
        socket.destroy();
      }
    };
  }

  #count(socket: Socket, address: string): boolean {
    const { connections } = this.#config.limits;
    if (this.#open.size >= connections) return this.#warn(`limits.connections (${connections}) is reached`);
    if (!this.#enter(address)) return false;
    this.#open.add(socket);
    socket.on("close", () => {
      this.#leave(address);
      this.#open.delete(socket);
      if (this.#open.size === 0) for (const resolve of this.#onEmpty.splice(0)) resolve();
    });
    return true;
  }

  #enter(address: string): boolean {
    const { connectionsPerAddress } = this.#config.limits;
    const fromThere = this.#byAddress.get(address) ?? 0;
    if (fromThere >= (connectionsPerAddress ?? DEFAULT_PER_ADDRESS) && !this.#isProxy(address)) {
      const exempt = connectionsPerAddress === undefined && isLoopback(address);
      if (!exempt) return this.#warn(`${address} has reached limits.connectionsPerAddress`);
    }
    this.#byAddress.set(address, fromThere + 1);
    return true;
  }

  #leave(address: string): void {
    const left = (this.#byAddress.get(address) ?? 1) - 1;
    if (left === 0) this.#byAddress.delete(address);
    else this.#byAddress.set(address, left);
  }

  #warn(message: string): false {
    if (Date.now() - this.#warnedAt > 10_000) {
      this.#warnedAt = Date.now();
      this.#log.warn(`${message}, so new connections are closed`);
    }
    return false;
  }
}
