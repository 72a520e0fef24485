import { AsyncLocalStorage } from "node:async_hooks";
import { serviceSchema } from "../../config/listen.js";
import { ConfigError } from "../../config/problems.js";
import { configSchema } from "../../config/schema.js";
import { explain } from "../../config/validate.js";
import type { AccessLists } from "../../http/addresses.js";
import { bindEndpoint, type Endpoint } from "../../system/bind.js";
import { createLogger } from "../../system/log/logger.js";
import { Acceptor, sourceOf } from "../acceptor.js";
import { startService, type TcpService, type UdpService } from "./service.js";

export interface BindOptions extends AccessLists {
  /** Loopback unless given. */
  readonly address?: string;
}

export interface BoundPort {
  readonly port: number;
  /** Stops taking connections or datagrams in this process. */
  close(): Promise<void>;
}

export type PortHost = (
  endpoint: Endpoint,
  handler: TcpService | UdpService,
  lists: AccessLists,
) => Promise<BoundPort>;

const standAlone: PortHost = async (endpoint, handler, lists) => {
  const { limits } = configSchema.parse({});
  const log = createLogger((lines) => process.stderr.write(lines));
  const stopping = new AbortController();
  const environment = {
    acceptor: new Acceptor({ limits }, undefined, log),
    log,
    draining: stopping.signal,
    idleTimeout: limits.idleTimeout,
  };
  const sources = (await bindEndpoint(endpoint)).map(sourceOf);
  const stops = await Promise.all(sources.map((source) => startService(source, handler, lists, environment)));
  return {
    port: sources[0]?.port ?? 0,
    async close() {
      stopping.abort();
      await Promise.all(stops.splice(0).map((stop) => stop()));
    },
  };
};

/** `bindPort` takes no server as an argument, so it finds one by who is loading its caller. */
const loading = new AsyncLocalStorage<PortHost>();
const hosts = new Set<PortHost>();

/** Runs `load`, and gives `host` the ports that are bound within it. */
export async function withPortHost<T>(host: PortHost, load: () => Promise<T>): Promise<T> {
  hosts.add(host);
  try {
    return await loading.run(host, load);
  } finally {
    hosts.delete(host);
    // While it is enabled, it slows every promise in the process.
    if (hosts.size === 0) loading.disable();
  }
}

/**
 * Binds an extra service. Called while a handler loads or is created, the port belongs to the server: all its
 * workers serve it, and it lasts across reloads. Called anywhere else, it is this process's own.
 */
export function bindPort(
  port: number,
  protocol: "tcp",
  handler: TcpService,
  options?: BindOptions,
): Promise<BoundPort>;
export function bindPort(
  port: number,
  protocol: "udp",
  handler: UdpService,
  options?: BindOptions,
): Promise<BoundPort>;
export async function bindPort(
  port: number,
  protocol: "tcp" | "udp",
  handler: TcpService | UdpService,
  options: BindOptions = {},
): Promise<BoundPort> {
  if (typeof handler !== "function") throw new TypeError("bindPort takes a port, a protocol and a function");
  const given = { ...options, port, protocol, handler };
  const { data, error } = serviceSchema.safeParse(given);
  if (error) throw new ConfigError(explain(serviceSchema, given, error.issues));
  const host = loading.getStore();
  return (host && hosts.has(host) ? host : standAlone)(
    { protocol, port: data.port, address: data.address },
    handler,
    data,
  );
}
