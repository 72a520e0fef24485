import { ConfigError } from "../../config/problems.js";
import type { AccessLists } from "../../http/addresses.js";
import { bindEndpoint } from "../../system/bind.js";
import { createLogger } from "../../system/log/logger.js";
import { Acceptor, sourceOf } from "../acceptor.js";
import { type BoundPort, currentPortHost, type PortHost } from "./port-host.js";
import { startService, type TcpService, type UdpService } from "./service.js";

export interface BindOptions extends AccessLists {
  /** Loopback unless given. */
  readonly address?: string;
}

const standAlone: PortHost = async (endpoint, handler, lists) => {
  const { configSchema } = await import("../../config/schema.js");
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
  const host = currentPortHost() ?? standAlone;
  const [{ serviceSchema }, { explain }] = await Promise.all([
    import("../../config/listen.js"),
    import("../../config/validate.js"),
  ]);
  const given = { ...options, port, protocol, handler };
  const { data, error } = serviceSchema.safeParse(given);
  if (error) throw new ConfigError(explain(serviceSchema, given, error.issues));
  return host({ protocol, port: data.port, address: data.address }, handler, data);
}
