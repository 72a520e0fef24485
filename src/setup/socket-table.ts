import { rmSync } from "node:fs";
import { collecting, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { joinHostPort } from "../http/target.js";
import { type Bound, bindEndpoint, type Endpoint, type Place, placeName } from "../system/bind.js";
import { codeOf } from "../text/errors.js";

/** The entry of the config that a socket is for. */
export type Owner = readonly ["listen" | "services", number];

export interface Binding {
  readonly owner: Owner;
  readonly key: string;
  readonly socket: Bound;
}

/** Names an endpoint across reloads. `twin` tells apart several that leave the port to the system. */
export function keyOf({ protocol, address, port, unix }: Endpoint, twin = 0): string {
  return `${protocol} ${unix ?? joinHostPort(address ?? "loopback", port ?? 0)} ${twin}`;
}

function urlOf(config: Config, [section, index]: Owner, place: Place): string {
  const web = config.listen[index]?.tls ? "https" : "http";
  const scheme = section === "services" ? place.protocol : web;
  if (place.port === undefined) return `${scheme}+unix:${place.address}`;
  return `${scheme}://${placeName(place)}${section === "listen" ? "/" : ""}`;
}

/** One URL for each entry of `listen` and `services`. */
export function urlsOf(config: Config, bindings: readonly Binding[]): string[] {
  const firsts = bindings.filter(({ key }, index) => bindings[index - 1]?.key !== key);
  return firsts.map(({ owner, socket }) => urlOf(config, owner, socket));
}

/** The sockets that this process holds. One that a new config names again is kept, so nobody is refused. */
export class SocketTable {
  readonly held = new Map<string, Promise<Bound[]>>();
  /** From socket activation. They stand in for endpoints with their port or path, and are never closed. */
  activated: readonly Bound[] = [];

  obtain(endpoint: Endpoint, key = keyOf(endpoint)): Promise<Bound[]> {
    const given = this.activated.filter(({ protocol, address, port }) =>
      endpoint.unix ? address === endpoint.unix : protocol === endpoint.protocol && port === endpoint.port,
    );
    if (given.length > 0) return Promise.resolve(given);
    const sockets = this.held.get(key) ?? bindEndpoint(endpoint);
    this.held.set(key, sockets);
    sockets.catch(() => this.held.delete(key));
    return sockets;
  }

  async bindAll(config: Config, problems: Problem[]): Promise<Binding[]> {
    const wanted: [Owner, Endpoint][] = [
      ...config.listen.map((listen, index): [Owner, Endpoint] => [
        ["listen", index],
        { ...listen, protocol: "tcp" },
      ]),
      ...config.services.map((service, index): [Owner, Endpoint] => [["services", index], service]),
    ];
    const bindings: Binding[] = [];
    const taken = new Set<string>();
    for (const [owner, endpoint] of wanted) {
      let twin = 0;
      while (endpoint.port === 0 && taken.has(keyOf(endpoint, twin))) twin++;
      const key = keyOf(endpoint, twin);
      taken.add(key);
      const sockets = await collecting(problems, owner, () =>
        this.obtain(endpoint, key).catch((error) => this.#explain(endpoint, error)),
      );
      for (const socket of sockets ?? []) bindings.push({ owner, key, socket });
    }
    return bindings;
  }

  /** The program that has a port may be this one, under the address that an earlier config gave. */
  async #explain({ protocol, port }: Endpoint, error: unknown): Promise<never> {
    const held = (
      await Promise.all([...this.held.values()].map((sockets) => sockets.catch(() => [])))
    ).flat();
    const own = held.find((socket) => socket.protocol === protocol && socket.port === port);
    if (!own || codeOf(error) !== "EADDRINUSE") throw error;
    throw new Error(
      `this server has ${placeName(own)}, which overlaps. To change a port's address, stop and start it`,
    );
  }

  /** Closes all but `keys`. The path of a Unix socket stays only if a successor serves it. */
  async keepOnly(keys: ReadonlySet<string>, { succeeded = false } = {}): Promise<void> {
    for (const [key, sockets] of this.held) {
      if (keys.has(key)) continue;
      this.held.delete(key);
      for (const socket of await sockets.catch(() => [])) {
        socket.close();
        if (socket.port === undefined && !succeeded) rmSync(socket.address, { force: true });
      }
    }
  }
}
