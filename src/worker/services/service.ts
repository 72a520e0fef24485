import type { RemoteInfo } from "node:dgram";
import type { Socket } from "node:net";
import { type AccessLists, plainAddress } from "../../http/addresses.js";
import { attempt } from "../../http/maybe.js";
import type { Endpoints } from "../../http/request.js";
import { boundDatagrams, placeName } from "../../system/bind.js";
import { debug } from "../../system/log/debug.js";
import type { Logger } from "../../system/log/logger.js";
import { forgetPause, holdDatagrams } from "../../system/process/node-internals.js";
import type { Wire } from "../../transport/wire.js";
import type { Acceptor, Source } from "../acceptor.js";

export interface ServiceContext extends Endpoints {
  readonly log: Logger;
  /** Aborted when the worker starts to drain. */
  readonly draining: AbortSignal;
}

/** Takes one connection. If it returns text or bytes, they are sent and the connection is closed. */
export type TcpService = (socket: Socket, context: ServiceContext) => unknown;

/** Takes one datagram. If it returns text or bytes, they are sent back. */
export type UdpService = (message: Buffer, context: ServiceContext) => unknown;

/** What services share with the server around them. */
export interface ServiceEnvironment {
  readonly acceptor: Acceptor;
  readonly log: Logger;
  readonly draining: AbortSignal;
  readonly idleTimeout: number;
}

type Stop = () => Promise<void>;

const isData = (value: unknown): value is string | Uint8Array =>
  typeof value === "string" || value instanceof Uint8Array;

async function serveConnection(
  { socket, endpoints: ends }: Wire,
  handler: TcpService,
  name: string,
  environment: ServiceEnvironment,
): Promise<void> {
  const { log, draining, idleTimeout } = environment;
  const fail = (error: unknown): false => {
    if (!socket.errored) log.error(`the service on ${name} failed`, error);
    socket.destroy();
    return false;
  };
  // What the service's own listeners throw costs only this connection too.
  const emit = socket.emit.bind(socket) as (...event: unknown[]) => boolean;
  socket.emit = (...event: unknown[]) => attempt(() => emit(...event), fail) as boolean;
  socket.setTimeout(idleTimeout, () => socket.destroy());
  debug(`${ends.remoteAddress} connects to ${name}`);
  try {
    forgetPause(socket);
    const answer = await handler(socket, { ...ends, log, draining });
    if (isData(answer) && socket.writable) socket.end(answer);
    // The socket closes once both sides are done, which needs its input read.
    if (socket.writableEnded) socket.resume();
    else socket.once("finish", () => socket.resume());
    if (socket.readableEnded) socket.end();
    else socket.once("end", () => socket.end());
  } catch (error) {
    fail(error);
  }
}

async function serveDatagrams(
  source: Source,
  handler: UdpService,
  lists: AccessLists,
  environment: ServiceEnvironment,
): Promise<Stop> {
  const { acceptor, log, draining } = environment;
  const fail = (error: unknown): void => log.error(`the service on udp://${placeName(source)} failed`, error);
  const admits = acceptor.admission("udp", lists);
  const socket = await boundDatagrams(source.address, source.socket);
  const underWay = new Set<Promise<unknown>>();
  const answer = async (message: Buffer, peer: RemoteInfo): Promise<void> => {
    const remoteAddress = plainAddress(peer.address);
    const ends = {
      remoteAddress,
      remotePort: peer.port,
      localAddress: source.address,
      localPort: source.port ?? 0,
    };
    const reply =
      (await admits(remoteAddress, () => ends)) && (await handler(message, { ...ends, log, draining }));
    if (!isData(reply)) return;
    const error = await new Promise((resolve) => socket.send(reply, peer.port, peer.address, resolve));
    if (error) throw error;
  };
  socket.on("message", (message, peer) => {
    const work = answer(message, peer).catch(fail);
    underWay.add(work);
    void work.then(() => underWay.delete(work));
  });
  socket.on("error", fail);
  return async () => {
    holdDatagrams(socket);
    await Promise.all(underWay);
    socket.close();
  };
}

/** Serves a bound socket, and gives back the function that stops it. Open connections are left to finish. */
export async function startService(
  source: Source,
  handler: TcpService | UdpService,
  lists: AccessLists,
  environment: ServiceEnvironment,
): Promise<Stop> {
  if (source.protocol === "udp") return serveDatagrams(source, handler as UdpService, lists, environment);
  const name = `tcp://${placeName(source)}`;
  const stop = await environment.acceptor.listen(
    source,
    lists,
    (wire) => void serveConnection(wire, handler as TcpService, name, environment),
  );
  return async () => stop();
}
