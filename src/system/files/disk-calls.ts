// The calls to the file system that serving needs. They block, so for a remote mount its own thread makes them.
import {
  accessSync,
  closeSync,
  constants,
  type Dir,
  type Dirent,
  fstatSync,
  lstatSync,
  opendirSync,
  openSync,
  readFileSync,
  readlinkSync,
  readSync,
  realpathSync,
  type Stats,
  statSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { nameFromBytes, onDisk } from "../../http/path.js";
import { isDiskFailure } from "./disk-errors.js";

const QUIETLY = { throwIfNoEntry: false };

/** Linux's flag for a descriptor that only names a file, so that nothing is really opened. Node has no name for it. */
const O_PATH = 0o10000000;
/** realpath(3) takes time in the square of a path's depth, which begins to tell at this length. */
const LONG_PATH = 256;

/** The real path as Linux knows it, in one pass. `undefined` where it cannot tell. */
function pathOfDescriptor(path: string): string | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(onDisk(path), O_PATH);
    const real = nameFromBytes(readlinkSync(`/proc/self/fd/${fd}`, "buffer"));
    return real.startsWith("/") && !real.endsWith(" (deleted)") ? real : undefined;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function realPath(path: string): string {
  const told = path.length > LONG_PATH && process.platform === "linux" && pathOfDescriptor(path);
  if (told) return told;
  const real = realpathSync.native(onDisk(path));
  return real.includes("\ufffd") ? nameFromBytes(realpathSync.native(onDisk(path), "buffer")) : real;
}

function eventualPath(path: string, links = 8): string {
  try {
    return realPath(path);
  } catch (error) {
    if (isDiskFailure(error)) throw error;
    if (dirname(path) === path) return path;
    const place = join(eventualPath(dirname(path), links), basename(path));
    try {
      return links > 0 ? eventualPath(resolve(dirname(place), readlinkSync(place)), links - 1) : place;
    } catch (error) {
      if (isDiskFailure(error)) throw error;
      return place;
    }
  }
}

function open(path: string, flags: number): { fd: number; stats: Stats } {
  const fd = openSync(onDisk(path), flags);
  try {
    return { fd, stats: fstatSync(fd) };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

function read(fd: number, size: number, position: number): Buffer {
  // Not from the shared pool, where one cached file would keep its neighbours' bytes alive.
  const bytes = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for (let count = 1; count > 0 && filled < size; filled += count)
    count = readSync(fd, bytes, filled, size - filled, position + filled);
  return bytes.subarray(0, filled);
}

/** A regular file's bytes, with its stats before and after. Of one that is larger than `limit`, only the first `start`. */
function readFile(
  path: string,
  flags: number,
  limit: number,
  start = 0,
): { bytes: Buffer; stats: Stats; after: Stats } {
  const { fd, stats } = open(path, flags);
  try {
    const size = stats.size > limit ? start : stats.size;
    return { bytes: read(fd, stats.isFile() ? size : 0, 0), stats, after: fstatSync(fd) };
  } finally {
    closeSync(fd);
  }
}

/** Reads to the end, whatever size a regular file claims, unless that is over `limit`. */
function readRegular(path: string, limit: number): { bytes: Buffer; stats: Stats } {
  const { fd, stats } = open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    return { bytes: stats.isFile() && stats.size <= limit ? readFileSync(fd) : Buffer.alloc(0), stats };
  } finally {
    closeSync(fd);
  }
}

export function kindOf(entry: Dirent<string | Buffer>): "file" | "folder" | "other" {
  if (entry.isFile()) return "file";
  return entry.isDirectory() ? "folder" : "other";
}

const ENTRIES_PER_CALL = 256;
const openFolders = new Map<number, Dir>();

/** The next entries of the read that the caller has numbered `id`. None means the end. */
function list(id: number, path: string): { name: string; kind: ReturnType<typeof kindOf> }[] {
  const folder = openFolders.get(id) ?? opendirSync(onDisk(path), { encoding: "buffer" as BufferEncoding });
  openFolders.set(id, folder);
  const entries: ReturnType<typeof list> = [];
  while (entries.length < ENTRIES_PER_CALL) {
    const entry: Dirent<string | Buffer> | null = folder.readSync();
    if (!entry) break;
    entries.push({ name: nameFromBytes(entry.name as Buffer), kind: kindOf(entry) });
  }
  return entries;
}

function closeList(id: number): void {
  openFolders.get(id)?.closeSync();
  openFolders.delete(id);
}

const DISK_CALLS = {
  stat: (path: string): Stats | undefined => statSync(onDisk(path), QUIETLY),
  lstat: (path: string): Stats | undefined => lstatSync(onDisk(path), QUIETLY),
  isLink: (path: string): boolean => lstatSync(onDisk(path)).isSymbolicLink(),
  access: (path: string, mode: number): void => accessSync(onDisk(path), mode),
  realPath,
  eventualPaths: (paths: readonly string[]): string[] => paths.map((path) => eventualPath(path)),
  list,
  closeList,
  open,
  fstat: (fd: number): Stats => fstatSync(fd),
  read,
  close: (fd: number): void => closeSync(fd),
  readFile,
  readRegular,
};

export type CallName = keyof typeof DISK_CALLS;
export type ArgumentsOf<Name extends CallName> = Parameters<(typeof DISK_CALLS)[Name]>;
export type ResultOf<Name extends CallName> = ReturnType<(typeof DISK_CALLS)[Name]>;

export function callHere<Name extends CallName>(name: Name, args: ArgumentsOf<Name>): ResultOf<Name> {
  return (DISK_CALLS[name] as (...given: unknown[]) => ResultOf<Name>)(...args);
}
