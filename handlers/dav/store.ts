// What WebDAV keeps about a folder and its files lies in a dot folder within it, and so goes wherever that goes.
import { mkdir, rmdir } from "node:fs/promises";
import { posix } from "node:path";
import { disk, ignoring, syncFolder } from "./disk.js";

export const STORE = ".plexus-dav";

export const inStore = (folder: string, name: string): string => posix.join(folder, STORE, name);

const isStored = (real: string): boolean => posix.basename(posix.dirname(real)) === STORE;

/** The folder that holds a file, or whose store does. */
export function folderOf(real: string): string {
  return isStored(real) ? folderOf(posix.dirname(real)) : posix.dirname(real);
}

/** Makes the store, if this file is to lie in one. */
export async function openStore(real: string): Promise<void> {
  if (!isStored(real)) return;
  const store = posix.dirname(real);
  await openStore(store);
  await disk(store, mkdir).then(() => syncFolder(posix.dirname(store)), ignoring("EEXIST"));
}

/** Removes the store that this file lay in, if it was the last. */
export async function tidyStore(real: string): Promise<void> {
  if (isStored(real)) await disk(posix.dirname(real), rmdir).catch(ignoring("ENOTEMPTY", "EEXIST", "ENOENT"));
}
