import { constants, type Stats } from "node:fs";
import { HttpError } from "../../http/error.js";
import { isWithin, nameFromBytes } from "../../http/path.js";
import { codeOf } from "../../text/errors.js";
import { callDisk } from "./disk.js";
import { ABSENT, DENIED, DiskUnavailable, isDiskFailure } from "./disk-errors.js";
import { remoteOn } from "./mount-table.js";
import type { RemoteMount } from "./remote-mount.js";

/** A link that is not followed leads out of the root, into a package store, or to some other dot name. */
export type RefusedLink = "outside" | "stored" | "dotted";

/** Why a path gives no file. */
export type Miss = "missing" | "denied" | RefusedLink;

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

const asText = (path: string | Buffer): string => (typeof path === "string" ? path : nameFromBytes(path));

/** Only regular files and folders count: opening a FIFO or a device could wait for ever. */
export function statOn(remote: RemoteMount | undefined, path: string): Stats | Miss {
  try {
    const stats = callDisk(remote, "stat", path);
    return stats && (stats.isFile() || stats.isDirectory()) ? stats : "missing";
  } catch (error) {
    return missOf(error);
  }
}

/** Whether nothing has this name, not even a link that leads nowhere. */
export function isVacant(remote: RemoteMount | undefined, path: string): boolean {
  try {
    return callDisk(remote, "lstat", path) === undefined;
  } catch (error) {
    return missOf(error) === "missing";
  }
}

export function statOrMiss(path: string | Buffer): Stats | Miss {
  const text = asText(path);
  return statOn(remoteOn(text), text);
}

export function isReadable(path: string | Buffer): boolean {
  const text = asText(path);
  try {
    callDisk(remoteOn(text), "access", text, constants.R_OK);
    return true;
  } catch (error) {
    missOf(error);
    return false;
  }
}

export function realPath(path: string): string {
  return callDisk(remoteOn(path), "realPath", path);
}

/** The real path of something that need not exist yet. */
export function eventualPath(path: string): string {
  return callDisk(remoteOn(path), "eventualPaths", [path])[0] ?? path;
}

export function hasDotName(path: string): boolean {
  return path.includes("/.") && /\/\.(?!well-known(?:\/|$))/.test(path);
}

/** The part of `path` below `folder`, starting with a slash or empty. */
export function below(folder: string, path: string): string {
  return folder === "/" ? path : path.slice(folder.length);
}

/** The folders in which pnpm, npm, Yarn, Bun and Deno keep the packages that they link to. */
const PACKAGE_STORE = /\/(?:\.pnpm|node_modules\/\.(?:store|bun|deno))(?=\/)/g;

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
