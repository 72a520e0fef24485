import { accessSync, constants, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { HttpError } from "../../http/error.js";
import { isWithin, nameFromBytes, onDisk } from "../../http/path.js";
import { codeOf } from "../../text/errors.js";

/** Why a path gives no file. `outside` is a link that leaves the root. */
export type Miss = "missing" | "denied" | "outside";

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "ENXIO", "EINVAL", "EILSEQ"]);

/** The miss that a failed system call means. Any other failure is thrown on. */
export function missOf(error: unknown): Miss {
  const code = codeOf(error) ?? "";
  if (ABSENT.has(code)) return "missing";
  if (code === "EACCES" || code === "EPERM") return "denied";
  throw error;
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
  } catch {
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
  } catch {
    if (dirname(path) === path) return path;
    const place = join(eventualPath(dirname(path), links), basename(path));
    try {
      return links > 0 ? eventualPath(resolve(dirname(place), readlinkSync(place)), links - 1) : place;
    } catch {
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

/** What keeps a file from being served from a root, judged by where it really lies. */
export function escapeFrom(realRoot: string, real: string): Miss | undefined {
  if (!isWithin(realRoot, real)) return "outside";
  // Kubernetes links the files of a volume through folders whose names start with two dots.
  return hasDotName(below(realRoot, real).replace(/^\/\.\.[^/]+/, "")) ? "missing" : undefined;
}

/** A path, then its other Unicode forms. */
export function spellings(path: string): string[] {
  if (!/[^\x00-\x7f]/.test(path)) return [path];
  return [...new Set([path, path.normalize("NFC"), path.normalize("NFD")])];
}
