// Sockets that come with the process: from the listener that it succeeds, or from socket activation.
import { fstatSync, readFileSync } from "node:fs";
import type { SocketTable } from "../setup/socket-table.js";
import { type Bound, boundDatagrams, heldDatagrams, heldStream } from "../system/bind.js";
import { adoptDescriptor } from "../system/process/node-internals.js";

/** This passes from one release to the next, so members are only ever added. */
export interface InheritedSocket {
  readonly fd: number;
  readonly address: string;
  /** Absent for a socket that came from activation. */
  readonly key?: string | undefined;
}

const FIRST_ACTIVATED = 3;

/** Node cannot ask a Unix socket for its path, but Linux lists it. */
function unixPathOf(fd: number): string {
  const inode = String(fstatSync(fd).ino);
  const rows = readFileSync("/proc/net/unix", "utf8").split("\n");
  const row = rows.map((line) => line.split(/ +/)).find((fields) => fields[6] === inode);
  return row?.slice(7).join(" ") ?? "";
}

async function adopt(fd: number, address?: string): Promise<Bound> {
  const handle = adoptDescriptor(fd);
  if (!handle) return heldDatagrams(await boundDatagrams(address ?? "", { fd }));
  return heldStream(handle, handle.getsockname ? "" : (address ?? unixPathOf(fd)));
}

/** Takes the sockets of a predecessor, or else those that `LISTEN_FDS` announces. */
export async function inheritSockets(
  table: SocketTable,
  inherited: readonly InheritedSocket[] | undefined,
): Promise<void> {
  const { LISTEN_FDS, LISTEN_PID = process.pid } = process.env;
  for (const name of ["LISTEN_FDS", "LISTEN_PID", "LISTEN_FDNAMES"]) delete process.env[name];
  const length = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS ?? 0) : 0;
  const given = inherited ?? Array.from({ length }, (_, index) => ({ fd: FIRST_ACTIVATED + index }));
  for (const { fd, address, key } of given as Partial<InheritedSocket>[]) {
    const socket = await adopt(fd ?? -1, address).catch(() => {
      throw new Error(`the inherited descriptor ${fd} is not a socket`);
    });
    if (key === undefined) table.activated = [...table.activated, socket];
    else table.held.set(key, Promise.resolve([...((await table.held.get(key)) ?? []), socket]));
  }
}

/** Every socket of the table, with the key by which a successor will know it. */
export async function socketsToPassOn(table: SocketTable): Promise<{ socket: Bound; key?: string }[]> {
  const held = await Promise.all(
    [...table.held].map(async ([key, all]) => (await all).map((socket) => ({ socket, key }))),
  );
  return [...table.activated.map((socket) => ({ socket })), ...held.flat()];
}
