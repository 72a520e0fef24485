// A folder's store is a dot folder inside it, for properties and Finder's files. So these move when the folder does.
import { mkdir, rmdir } from "node:fs/promises";
import { posix } from "node:path";
import { ignoring } from "../common/disk-errors.js";
import { disk, syncFolder } from "./disk.js";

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
