import { type BindOptions, createSocket, type Socket as DatagramSocket } from "node:dgram";
import { once } from "node:events";
import { chmodSync, lstatSync, renameSync, rmSync } from "node:fs";
import { connect, isIPv6 } from "node:net";
import { dirname, join } from "node:path";
import { joinHostPort } from "../http/target.js";
import { codeOf, reasonOf } from "../text/errors.js";
import { addressOf, bindOnly, type Handle, holdDatagrams } from "./process/node-internals.js";

export type Protocol = "tcp" | "udp";

/** What the config asks to have bound. No address means loopback. */
export interface Endpoint {
  readonly protocol: Protocol;
  readonly address?: string | undefined;
  readonly port?: number | undefined;
  readonly unix?: string | undefined;
}

/** Where a socket is bound. A Unix socket has its path as its address, and no port. */
export interface Place {
  readonly protocol: Protocol;
  readonly address: string;
  readonly port: number | undefined;
}

/** A socket that is bound, and from which this process takes nothing. */
export interface Bound extends Place {
  readonly handle: Handle;
  close(): void;
}

const LONGEST_UNIX_PATH = 107;

export function placeName({ address, port }: Place): string {
  return port === undefined ? `unix:${address}` : joinHostPort(address, port);
}

/** One line with the cause and the cure. */
export function bindFailure(place: Place, error: unknown): Error {
  const cures: Record<string, string> = {
    EADDRINUSE: "it is already in use. Stop the program that has it, or choose another port",
    EADDRNOTAVAIL: "this machine has no such address. Use one that it has, or 0.0.0.0 for all",
    EAFNOSUPPORT: "this machine has no IPv6. Use an IPv4 address, such as 0.0.0.0",
    EACCES:
      place.port === undefined
        ? "permission denied. Choose a folder that exists and that this user can write to"
        : 'permission denied. Choose a port above 1023, grant CAP_NET_BIND_SERVICE, or start as root with "user:"',
  };
  const code = codeOf(error);
  return Object.assign(
    new Error(`cannot listen on ${placeName(place)}: ${cures[code ?? ""] ?? reasonOf(error)}`),
    { code },
  );
}

/** `address` only chooses between IPv4 and IPv6. */
export async function boundDatagrams(address: string, where: BindOptions): Promise<DatagramSocket> {
  const socket = createSocket(isIPv6(address) ? "udp6" : "udp4");
  try {
    // Given a descriptor, `bind` announces the result before it returns.
    await Promise.all([once(socket, "listening"), socket.bind(where)]);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export function heldDatagrams(socket: DatagramSocket): Bound {
  const { address, port } = socket.address();
  return { protocol: "udp", address, port, handle: holdDatagrams(socket), close: () => socket.close() };
}

export function heldStream(handle: Handle, path = ""): Bound {
  const { address, port } = addressOf(handle) ?? { address: path, port: undefined };
  return { protocol: "tcp", address, port, handle, close: () => handle.close() };
}

async function bindAddress(protocol: Protocol, address: string, port: number): Promise<Bound> {
  try {
    if (protocol === "tcp") return heldStream(bindOnly(address, port));
    return heldDatagrams(await boundDatagrams(address, { port, address }));
  } catch (error) {
    throw bindFailure({ protocol, address, port }, error);
  }
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => resolve(probe.destroy().destroyed));
    probe.on("error", (error) => resolve(codeOf(error) === "EAGAIN"));
  });
}

async function bindUnix(path: string): Promise<Bound> {
  // libuv removes the name that it bound when the handle closes, even if a successor has the socket by then.
  const temporary = join(dirname(path), `.${process.pid}`);
  try {
    if (Math.max(...[path, temporary].map((name) => Buffer.byteLength(name))) > LONGEST_UNIX_PATH) {
      throw new Error(`the path is longer than the system's limit of ${LONGEST_UNIX_PATH} bytes`);
    }
    const existing = lstatSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isSocket()) throw new Error("a file that is not a socket is in the way");
    if (existing && (await isListening(path))) throw new Error("another program is listening there");
    rmSync(temporary, { force: true });
    const handle = bindOnly(temporary);
    chmodSync(temporary, 0o666);
    renameSync(temporary, path);
    return heldStream(handle, path);
  } catch (error) {
    throw bindFailure({ protocol: "tcp", address: path, port: undefined }, error);
  }
}

/** Loopback is two sockets, or one where the machine has no IPv6. */
export async function bindEndpoint({ protocol, address, port = 0, unix }: Endpoint): Promise<Bound[]> {
  if (unix) return [await bindUnix(unix)];
  if (address) return [await bindAddress(protocol, address, port)];
  const first = await bindAddress(protocol, "127.0.0.1", port);
  try {
    return [first, await bindAddress(protocol, "::1", first.port ?? port)];
  } catch (error) {
    if (codeOf(error) !== "EADDRINUSE" || port === 0) return [first];
    first.close();
    throw error;
  }
}
