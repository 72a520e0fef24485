// The calls that change the disk. They run in libuv's four threads, of which reads must always find some free.
import type { Stats } from "node:fs";
import { type FileHandle, lstat, open, readdir, rmdir, unlink } from "node:fs/promises";
import { posix } from "node:path";
import { HttpError } from "plexus-server";
import { nameFromBytes, onDisk, remoteAt, WorkQueue } from "../../src/internal.js";
import { codeOf, ignoring, NO_FOLDER_SYNC, NO_LOCK, NO_ROOM } from "../common/disk-errors.js";

type Path = string | Buffer;

const REMOTE_DEADLINE_MS = 30_000;
/** All network mounts share one thread, so that those which hang can hold no more. */
const remoteCalls = new WorkQueue(1);
const syncs = new WorkQueue(2);

/** Makes one call about a real path. On a network mount it waits its turn, and gives 503 if no answer comes. */
export function disk<T>(real: string, call: (path: Path) => Promise<T>): Promise<T> {
  const remote = remoteAt(real);
  if (!remote) return call(onDisk(real));
  return new Promise((resolve, reject) => {
    remote.check();
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      const cause = `the mount ${remote.point} has not answered a write for ${REMOTE_DEADLINE_MS / 1000} s`;
      reject(new HttpError(503, "The server cannot reach its files just now.", { cause }));
    }, REMOTE_DEADLINE_MS);
    remoteCalls
      .run(0, async () => isLate || resolve(await call(onDisk(real))))
      .catch(reject)
      .finally(() => clearTimeout(timer));
  });
}

export const noRoom = (cause: unknown): HttpError =>
  new HttpError(507, "There is no room for this on the server's disk.", { cause });

export const changedMeanwhile = (): HttpError =>
  new HttpError(409, "Someone else has changed this folder meanwhile.");

/** What a failed call means to the visitor. */
export function explained(error: unknown): unknown {
  const is = (...codes: string[]): boolean => codes.includes(codeOf(error));
  if (is(...NO_ROOM)) return noRoom(error);
  if (is("EACCES", "EPERM", "EROFS", "EBUSY")) return new HttpError(403, "The server may not change this.");
  if (is("ENAMETOOLONG", "EINVAL", "EILSEQ")) return new HttpError(400, "The disk cannot hold such a name.");
  if (is("ENOENT", "ENOTDIR", "EISDIR", "EEXIST", "ENOTEMPTY")) return changedMeanwhile();
  if (!is(...NO_LOCK)) return error;
  return new HttpError(503, "The server is too busy to write.", {
    headers: { "retry-after": 1 },
    cause: error,
  });
}

export function statOf(real: string): Promise<Stats | undefined> {
  return disk(real, (path) => lstat(path)).catch(ignoring("ENOENT", "ENOTDIR"));
}

/** The same for a place that is about to be written. Its name may have been taken in another Unicode form (409). */
export async function occupantOf(real: string): Promise<Stats | undefined> {
  const stats = await statOf(real);
  if (stats) return stats;
  const { dir, base } = posix.parse(real);
  for (const twin of [base.normalize("NFC"), base.normalize("NFD")]) {
    if (twin !== base && (await statOf(`${dir}/${twin}`).catch(ignoring("ENAMETOOLONG"))))
      throw changedMeanwhile();
  }
  return undefined;
}

/** All of a folder's names, dotfiles included. */
export async function namesIn(real: string): Promise<string[]> {
  return (await disk(real, (path) => readdir(path, { encoding: "buffer" }))).map(nameFromBytes);
}

/** `bytes` is how much waits to be written, so that a small file passes a large one. */
export function sync(real: string, file: FileHandle, bytes = 0): Promise<void> {
  return remoteAt(real) ? disk(real, () => file.sync()) : syncs.run(bytes, () => file.sync());
}

/** A new name survives a power cut only once its folder is synced too. */
export async function syncFolder(real: string): Promise<void> {
  const folder = await disk(real, (path) => open(path, "r")).catch(ignoring("ENOENT", "EACCES", "EISDIR"));
  if (!folder) return;
  await sync(real, folder)
    .catch(ignoring(...NO_FOLDER_SYNC))
    .finally(() => disk(real, () => folder.close()));
}

/** Removes a file, or a folder with all in it, one call at a time. It follows no link. */
export async function removeAll(real: string): Promise<void> {
  const stats = await statOf(real);
  if (stats?.isDirectory()) {
    for (const name of (await namesIn(real).catch(ignoring("ENOENT"))) ?? [])
      await removeAll(`${real}/${name}`);
  }
  if (stats) await disk(real, stats.isDirectory() ? rmdir : unlink).catch(ignoring("ENOENT"));
}
