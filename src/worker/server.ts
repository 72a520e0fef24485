import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Listen } from "../config/listen.js";
import { collecting, type Problem } from "../config/problems.js";
import type { Isolator } from "../setup/assemble.js";
import { buildApp } from "../setup/build.js";
import { CompiledCode, type CompiledFile } from "../setup/compiled-code.js";
import type { BuiltIns } from "../setup/find-module.js";
import { Modules } from "../setup/modules.js";
import type { CheckedConfig } from "../setup/mount-keys.js";
import type { Owner } from "../setup/socket-table.js";
import type { App } from "../site/model.js";
import type { HiddenPath } from "../site/protected-paths.js";
import type { Runtime } from "../site/runtime.js";
import type { Endpoint } from "../system/bind.js";
import { createLogger } from "../system/log/logger.js";
import type { Pems } from "../transport/tls/certificates.js";
import { Acceptor, type ConnectionHandler, type NetFilter, type Source } from "./acceptor.js";
import { HttpConnections } from "./http-connections.js";
import { type PortHost, withPortHost } from "./services/port-host.js";
import { type ServiceEnvironment, startService, type TcpService } from "./services/service.js";

/** How long an idle connection is kept during a drain, since closing it at once could cross a request. */
const RELOAD_LINGER_MS = 5000;
const STOP_LINGER_MS = 500;

/** What the process around a server provides. */
export interface ServerOptions extends Omit<Runtime, "log" | "draining" | "stopping"> {
  readonly builtIns: BuiltIns;
  /** Each connection carries one request. */
  readonly single?: boolean;
  /** Whether mounts with `isolate` get their children. `plexus check` starts none. */
  readonly isolates: boolean;
  /** What earlier processes of this config have compiled and hidden. */
  readonly compiled?: readonly CompiledFile[];
  readonly hidden?: readonly HiddenPath[];
  readonly afterLoading?: () => unknown;
  /** Gets the sockets for `bindPort`. */
  bind(endpoint: Endpoint): Promise<Source[]>;
}

export interface OwnedSource extends Source {
  readonly owner: Owner;
}

type Stop = () => unknown;

const asksToIsolate = ({ mounts }: CheckedConfig): boolean =>
  [...mounts.values()].flat().some(({ settings }) => settings.isolate);

/** Everything that answers in one process: the app, its HTTP connections and its services. */
export class Server {
  readonly modules: Modules;
  readonly #config: CheckedConfig;
  readonly #options: ServerOptions;
  readonly #draining = new AbortController();
  readonly #runtime: Runtime;
  readonly #stops = new Set<Stop>();
  readonly #stopped: unknown[] = [];
  readonly #services: (TcpService | undefined)[] = [];
  /** Services from `bindPort` that wait for the server to listen. */
  #waiting: (() => Promise<void>)[] | undefined = [];
  #app!: App;
  #environment!: ServiceEnvironment;
  #http!: HttpConnections;

  constructor(config: CheckedConfig, options: ServerOptions) {
    const { shared, secret, writeAccess, writeErrors, noteRequest, noteGroup, noteHidden } = options;
    const [log, draining] = [createLogger(writeErrors), this.#draining.signal];
    setMaxListeners(0, draining);
    this.#config = config;
    this.#options = options;
    this.#runtime = {
      log,
      shared,
      secret,
      writeAccess,
      writeErrors,
      noteRequest,
      noteGroup,
      noteHidden,
      draining,
      stopping: false,
    };
    this.modules = new Modules(config, options.builtIns, new CompiledCode(options.compiled));
  }

  get app(): App {
    return this.#app;
  }

  get connections(): number {
    return this.#environment.acceptor.connections;
  }

  /** Loads and creates everything, and gives the mistakes that it found. It accepts nothing yet. */
  async prepare(): Promise<Problem[]> {
    const { modules } = this;
    const { netFilter, services, limits } = this.#config;
    const { isolates, hidden, afterLoading, single } = this.#options;
    const { log, draining } = this.#runtime;
    const problems: Problem[] = [];
    const load = <T>(at: Problem["at"], given: string | object, kind: string): Promise<T | undefined> =>
      collecting(problems, at, () => modules.resolveFunction<T>(given, kind));
    await withPortHost(this.#bindPort, async () => {
      const filter = netFilter
        ? ((await load<NetFilter>(["netFilter"], netFilter, "filter")) ?? (() => false))
        : undefined;
      this.#environment = {
        acceptor: new Acceptor(this.#config, filter, log),
        log,
        draining,
        idleTimeout: limits.idleTimeout,
      };
      for (const [index, { handler }] of services.entries()) {
        this.#services.push(await load(["services", index, "handler"], handler, "service"));
      }
      this.#app = await buildApp(this.#config, {
        runtime: this.#runtime,
        modules,
        problems,
        hidden,
        isolator: isolates && asksToIsolate(this.#config) ? await this.#isolator() : undefined,
        afterLoading,
      });
    });
    this.#http = new HttpConnections(this.#app, !single);
    return problems;
  }

  /** Starts to accept. `onAccept` hears of each HTTP connection. */
  async listen(sources: readonly OwnedSource[], pems: Pems, onAccept?: () => void): Promise<Problem[]> {
    const { listen, services } = this.#config;
    const problems: Problem[] = [];
    this.renew(pems);
    const secure = sources.find(
      ({ owner: [section, index], port }) => section === "listen" && port && listen[index]?.tls,
    );
    const starts: [Owner, () => Promise<Stop>][] = [];
    const handlers = new Map<Listen, ConnectionHandler>();
    for (const source of sources) {
      const [section, index] = source.owner;
      const [entry, service, handler] = [listen[index], services[index], this.#services[index]];
      if (section === "listen" && entry) {
        const serve = handlers.get(entry) ?? (await this.#http.handlerFor(entry, secure?.port ?? 443));
        handlers.set(entry, serve);
        starts.push([source.owner, () => this.#environment.acceptor.listen(source, entry, serve, onAccept)]);
      } else if (service && handler) {
        starts.push([source.owner, () => startService(source, handler, service, this.#environment)]);
      }
    }
    // A worker that takes one connection takes it from the first socket that has any, so none may always be first.
    if (this.#options.single) starts.push(...starts.splice(0, Math.floor(Math.random() * starts.length)));
    // All in one turn, so that no connection is accepted before every socket can be stopped again.
    await Promise.all(
      starts.map(([owner, start]) => collecting(problems, owner, async () => this.#stops.add(await start()))),
    );
    for (const start of this.#waiting?.splice(0) ?? []) await collecting(problems, [], start);
    this.#waiting = undefined;
    if (this.#draining.signal.aborted) this.stopAccepting();
    return problems;
  }

  renew(pems: Pems): void {
    this.#http.renew(pems);
  }

  /** From now on `health` says that the server is going away. */
  markStopping(): void {
    this.#runtime.stopping = true;
  }

  stopAccepting(): void {
    for (const stop of this.#stops) this.#stopped.push(stop());
    this.#stops.clear();
  }

  /** Resolves when no connection is open. */
  emptied(): Promise<void> {
    return this.#environment.acceptor.emptied();
  }

  /** Stops accepting, and resolves when the open requests are through. After `grace` ms they are cut. */
  async drain(grace?: number): Promise<void> {
    this.stopAccepting();
    const linger = this.#runtime.stopping ? STOP_LINGER_MS : RELOAD_LINGER_MS;
    this.#http.drain = { since: this.#http.drain?.since ?? Date.now(), linger };
    this.#draining.abort();
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<void>((resolve) => {
      if (grace !== undefined) timer = setTimeout(resolve, grace);
    });
    await Promise.race([Promise.all([this.emptied(), ...this.#stopped]), overdue]);
    clearTimeout(timer);
    if (this.connections > 0)
      this.#runtime.log.warn(`the grace period is over: cutting ${this.connections} connections`);
    this.#environment.acceptor.cutAll();
    await this.emptied();
  }

  /** Runs the handlers' clean-up and flushes the access log. */
  async close(): Promise<void> {
    // The requests of connections that have just closed end, and are logged, in the next turn.
    await nextTurn();
    this.#http.close();
    await this.#app.close();
  }

  async #isolator(): Promise<Isolator> {
    const { isolator } = await import("./isolate/isolator.js");
    return isolator(this.#config, this.modules.compiled, this.#options.single ?? false);
  }

  readonly #bindPort: PortHost = async (endpoint, handler, lists) => {
    const sources = await this.#options.bind(endpoint);
    const stops: Stop[] = [];
    let closed = false;
    const start = async (): Promise<void> => {
      for (const source of closed ? [] : sources)
        stops.push(await startService(source, handler, lists, this.#environment));
      for (const stop of stops) this.#stops.add(stop);
    };
    if (this.#waiting) this.#waiting.push(start);
    else await start();
    return {
      port: sources[0]?.port ?? endpoint.port ?? 0,
      close: async () => {
        closed = true;
        await Promise.all(stops.filter((stop) => this.#stops.delete(stop)).map((stop) => stop()));
      },
    };
  };
}
