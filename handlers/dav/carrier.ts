// The copy for a MOVE to another disk. The original is removed afterwards, so the copy must lack nothing: it reads
// the folders themselves, which have been surveyed and reserved, and never a cached listing.
import type { Stats } from "node:fs";
import { chmod, mkdir, utimes } from "node:fs/promises";
import { ignoring } from "../common/disk-errors.js";
import { copyFile, piecesOf, type Source } from "./copier.js";
import { disk, namesIn, statOf, syncFolder } from "./disk.js";
import { isStaged, type Staged } from "./staging.js";

/** Some file systems have no modes, or give every file to one owner. */
const UNSUPPORTED = ignoring("EPERM", "ENOTSUP", "ENOSYS");

async function keepDates(copy: string, { atime, mtime }: Stats): Promise<void> {
  await disk(copy, (path) => utimes(path, atime, mtime)).catch(UNSUPPORTED);
}

async function carryMembers(folder: Source, copy: string, signal: AbortSignal): Promise<void> {
  // The server owns the copy and must be able to fill it, even if only the original's group could write.
  await disk(copy, (path) => chmod(path, (folder.stats.mode & 0o7777) | 0o700)).catch(UNSUPPORTED);
  for (const name of await namesIn(folder.real)) {
    signal.throwIfAborted();
    const [real, to] = [`${folder.real}/${name}`, `${copy}/${name}`];
    const stats = isStaged(name) ? undefined : await statOf(real);
    if (!stats) continue;
    if (stats.isDirectory()) await disk(to, mkdir).then(() => carryMembers({ real, stats }, to, signal));
    else await copyFile({ real, stats }, to, signal);
    await keepDates(to, stats);
  }
  await syncFolder(copy);
}

/** Copies a file or folder to `staged`, with its dates and all that WebDAV keeps in it. */
export async function carry(source: Source, staged: Staged, signal: AbortSignal): Promise<void> {
  if (source.stats.isFile()) await staged.write(piecesOf(source, signal), source.stats);
  else await staged.makeFolder().then(() => carryMembers(source, staged.real, signal));
  await keepDates(staged.real, source.stats);
}
