import { accessSync, constants, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { HttpError } from "../../http/error.js";
import { isWithin, nameFromBytes, onDisk } from "../../http/path.js";
import { codeOf } from "../../text/errors.js";

/** A link that is not followed leads out of the root, into a package store, or to some other dot name. */
export type RefusedLink = "outside" | "stored" | "dotted";

/** Why a path gives no file. */
export type Miss = "missing" | "denied" | RefusedLink;

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "ENXIO", "EINVAL", "EILSEQ"]);

const DENIED = new Set(["EACCES", "EPERM"]);

/** The disk gave no answer about a file, so nothing can be said of it, and nothing may be remembered. */
export class DiskUnavailable extends HttpError {
  constructor(cause: unknown) {
    super(503, "The server cannot reach its files just now.", { headers: { "retry-after": 1 }, cause });
  }
}

/** Whether an error leaves open if the file is there and may be read, as EIO and EMFILE do. */
export function isDiskFailure(error: unknown): boolean {
  if (error instanceof DiskUnavailable) return true;
  const { code = "", syscall } = (error ?? {}) as NodeJS.ErrnoException;
  return syscall !== undefined && !ABSENT.has(code) && !DENIED.has(code) && code !== "EISDIR";
}

/** The miss that a failed system call means. Any other failure is thrown on, as a 503 if it is the disk's. */
export function missOf(error: unknown): Miss {
  const code = codeOf(error) ?? "";
  if (ABSENT.has(code)) return "missing";
  if (DENIED.has(code)) return "denied";
  // The error exit has advice of its own for these two.
  if (error instanceof HttpError || code === "EMFILE" || code === "ENFILE") throw error;
  throw isDiskFailure(error) ? new DiskUnavailable(error) : error;
}

export function errorOf(miss: Miss): HttpError {
  if (miss === "denied") return new HttpError(403, "The server may not read this.");
  return new HttpError(404, "There is nothing at this address.");
}

const QUIETLY = { throwIfNoEntry: false };

/** Only regular files and folders count: opening a FIFO or a device could wait for ever. */
export function statOrMiss(path: string | Buffer): Stats | Miss {
  try {
    const stats = statSync(path, QUIETLY);
    return stats && (stats.isFile() || stats.isDirectory()) ? stats : "missing";
  } catch (error) {
    return missOf(error);
  }
}

export function isReadable(path: string | Buffer): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch (error) {
    missOf(error);
    return false;
  }
}

export function realPath(path: string): string {
  const real = realpathSync.native(onDisk(path));
  return real.includes("\ufffd") ? nameFromBytes(realpathSync.native(onDisk(path), "buffer")) : real;
}

/** The real path of something that need not exist yet. */
export function eventualPath(path: string, links = 8): string {
  try {
    return realPath(path);
  } catch (error) {
    if (isDiskFailure(error)) missOf(error);
    if (dirname(path) === path) return path;
    const place = join(eventualPath(dirname(path), links), basename(path));
    try {
      return links > 0 ? eventualPath(resolve(dirname(place), readlinkSync(place)), links - 1) : place;
    } catch (error) {
      if (isDiskFailure(error)) missOf(error);
      return place;
    }
  }
}

export function hasDotName(path: string): boolean {
  return path.includes("/.") && /\/\.(?!well-known(?:\/|$))/.test(path);
}

/** The part of `path` below `folder`, starting with a slash or empty. */
export function below(folder: string, path: string): string {
  return folder === "/" ? path : path.slice(folder.length);
}

/** The folders in which pnpm, npm, Yarn, Bun and Deno keep the packages that they link to. */
const PACKAGE_STORE = /\/\.(?:pnpm|store|bun|deno)(?=\/)/g;

/** What keeps a file from being served from a root, judged by where it really lies. */
export function escapeFrom(realRoot: string, real: string): RefusedLink | undefined {
  if (!isWithin(realRoot, real)) return "outside";
  // Kubernetes links the files of a volume through folders whose names start with two dots.
  const name = below(realRoot, real).replace(/^\/\.\.[^/]+/, "");
  if (!hasDotName(name)) return undefined;
  return hasDotName(name.replace(PACKAGE_STORE, "")) ? "dotted" : "stored";
}

/** A path, then its other Unicode forms. */
export function spellings(path: string): string[] {
  if (!/[^\x00-\x7f]/.test(path)) return [path];
  return [...new Set([path, path.normalize("NFC"), path.normalize("NFD")])];
}
