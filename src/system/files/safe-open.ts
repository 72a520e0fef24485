import { constants } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { posix } from "node:path";
import { onDisk } from "../../http/path.js";
import { withDisk } from "./disk.js";
import { errorOf, escapeFrom, hasDotName, type Miss, missOf, realPath, statOrMiss } from "./lookup.js";

/** For a path whose links have been resolved and checked: a link or FIFO put there since is not followed. */
export const OPEN_CHECKED = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;

function check(root: string, name: string): { real: string } | Miss {
  if (name.includes("\0") || hasDotName(name)) return "missing";
  const real = realPath(root + name);
  const stats = escapeFrom(realPath(root), real) ?? statOrMiss(onDisk(real));
  if (typeof stats === "string") return stats;
  return stats.isFile() ? { real } : "missing";
}

async function tryOpen(root: string, name: string): Promise<FileHandle | Miss> {
  const checked = await withDisk(() => check(root, name));
  return typeof checked === "string" ? checked : open(onDisk(checked.real), OPEN_CHECKED);
}

/**
 * Opens a regular file below `root` by a path that a visitor chose. `..` cannot climb, and a dotfile or a
 * link out of `root` is a 404. It knows nothing of guards: `findFile` does. The caller closes the file.
 */
export async function safeOpen(root: string, path: string): Promise<FileHandle> {
  const opened = await tryOpen(root, posix.normalize(`/${path}`)).catch(missOf);
  if (typeof opened === "string") throw errorOf(opened);
  return opened;
}
