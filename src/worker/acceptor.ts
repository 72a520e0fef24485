import { once } from "node:events";
import { createServer } from "node:net";
import type { Listen } from "../config/listen.js";
import type { Config } from "../config/schema.js";
import { type AccessLists, accessTest, addressList, plainAddress, UNIX } from "../http/addresses.js";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import type { Endpoints } from "../http/request.js";
import { type Bound, bindFailure, type Place, type Protocol } from "../system/bind.js";
import type { Logger } from "../system/log/logger.js";
import { BareStream, type Handle, hasBareStreams } from "../system/process/node-internals.js";
import { messageOf, reasonOf } from "../text/errors.js";
import { readProxyHeader } from "../transport/proxy-protocol.js";
import { Roster } from "../transport/roster.js";
import { Wire } from "../transport/wire.js";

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
export type ConnectionHandler = (wire: Wire, address: string, relayed?: Endpoints) => void;

type AcceptorConfig = Pick<Config, "limits" | "allow" | "deny" | "trustProxy">;

const DEFAULT_PER_ADDRESS = 2048;
const BACKLOG = 4096;

const isLoopback = addressList(["127.0.0.0/8", "::1"]);

/** Accepts until the function that it gives is called. */
async function accept(
  { socket: bound, address, port }: Source,
  take: (wire: Wire) => void,
  fail: (error: Error) => void,
): Promise<() => void> {
  const listener = port === undefined ? undefined : { address, port };
  if (hasBareStreams()) {
    BareStream.accept(bound, BACKLOG, (stream) => take(new Wire(stream, listener)), fail);
    return () => bound.close();
  }
  const server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) =>
    take(new Wire(socket, listener)),
  );
  await once(server.listen(bound, BACKLOG), "listening");
  server.on("error", fail);
  return () => void server.close();
}

/** Decides which connections a worker takes: the address lists, the user's filter and the limits. */
export class Acceptor {
  readonly #config: AcceptorConfig;
  readonly #filter: NetFilter | undefined;
  readonly #log: Logger;
  readonly #isProxy: (address: string) => boolean;
  readonly #byAddress = new Map<string, number>();
  readonly #open = new Roster<Wire>();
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
    for (const wire of this.#open.members) wire.destroy();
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

  /**
   * Accepts from a stream socket, until the function that it gives is called. `onAccept` is told of every
   * connection, and `serve` gets those that pass, unread.
   */
  listen(
    source: Source,
    entry: AccessLists & Pick<Listen, "proxyProtocol">,
    serve: ConnectionHandler,
    onAccept?: () => void,
  ): Promise<() => void> {
    const admits = this.admission("tcp", entry);
    const admit: ConnectionHandler = (wire, address, relayed) =>
      void andThen(
        admits(address, () => relayed ?? wire.endpoints),
        (ok) => {
          if (ok && !wire.destroyed) serve(wire, address, relayed);
          else wire.destroy();
        },
      );
    const take = entry.proxyProtocol ? this.#behindBalancer(admit) : admit;
    const onWire = (wire: Wire): void => {
      const address = source.port === undefined ? UNIX : wire.peer && plainAddress(wire.peer.address);
      const counted = address !== undefined && this.#count(wire, address);
      onAccept?.();
      if (counted) take(wire, address);
      else wire.destroy();
    };
    const onError = (error: Error): void => void this.#warn(`cannot accept a connection: ${reasonOf(error)}`);
    return accept(source, onWire, onError).catch((error) => {
      throw bindFailure(source, error);
    });
  }

  /** Reads the PROXY header first, so that the lists, the filter and the limits see the visitor. */
  #behindBalancer(admit: ConnectionHandler): ConnectionHandler {
    const trusts = addressList(this.#config.trustProxy ?? []);
    return async (wire, peer) => {
      try {
        if (!trusts(peer)) throw new Error("it is not in trustProxy");
        const header = await readProxyHeader(wire.socket, this.#config.limits.headerTimeout);
        if (!header || wire.destroyed) return wire.destroy();
        const visitor = header.endpoints?.remoteAddress ?? peer;
        if (!this.#enter(visitor)) return wire.destroy();
        wire.onClose(() => this.#leave(visitor));
        admit(wire, visitor, header.endpoints);
      } catch (error) {
        this.#warn(`${peer} connects to a listener with proxyProtocol, but ${messageOf(error)}`);
        wire.destroy();
      }
    };
  }

  #count(wire: Wire, address: string): boolean {
    const { connections } = this.#config.limits;
    if (this.#open.size >= connections) return this.#warn(`limits.connections (${connections}) is reached`);
    if (!this.#enter(address)) return false;
    const remove = this.#open.add(wire);
    wire.onClose(() => {
      this.#leave(address);
      remove();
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
