// A MOVE that no rename can make. The original is removed afterwards, so the copy must lack nothing: it is made
// from the disk itself, once all of it has been surveyed and reserved, and never from a listing that may be older.
import type { Stats } from "node:fs";
import { chmod, mkdir, utimes } from "node:fs/promises";
import { copyFile, piecesOf, type Source } from "./copier.js";
import { disk, ignoring, namesIn, statOf, syncFolder } from "./disk.js";
import { isStaged, type Staged } from "./staging.js";

/** Some file systems have no modes, or give every file to one owner. */
const UNSUPPORTED = ignoring("EPERM", "ENOTSUP", "ENOSYS");

async function keepDates(copy: string, { atime, mtime }: Stats): Promise<void> {
  await disk(copy, (path) => utimes(path, atime, mtime)).catch(UNSUPPORTED);
}

async function carryMembers(folder: Source, copy: string, signal: AbortSignal): Promise<void> {
  // The server may have written the original only as one of its group.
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
