// `bindPort` takes no server as an argument, so it finds one by who is loading its caller.
import { AsyncLocalStorage } from "node:async_hooks";
import type { AccessLists } from "../../http/addresses.js";
import type { Endpoint } from "../../system/bind.js";
import type { TcpService, UdpService } from "./service.js";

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

export function currentPortHost(): PortHost | undefined {
  const host = loading.getStore();
  return host && hosts.has(host) ? host : undefined;
}
