// The properties that clients set (RFC 4918 §4). Those of one file or folder are one JSON file in a store.
import { open, readFile, unlink } from "node:fs/promises";
import { posix } from "node:path";
import { ignoring } from "../common/disk-errors.js";
import type { Source } from "./copier.js";
import { disk, syncFolder } from "./disk.js";
import { fill, type Staged } from "./staging.js";
import { inStore, openStore, tidyStore } from "./store.js";
import type { Name } from "./xml.js";

export interface Property extends Name {
  /** The whole element. */
  readonly xml: string;
}

const ABSENT = ignoring("ENOENT", "ENOTDIR");

/** `.folder` clashes with nothing: the only dot names that can be written are Finder's `._NAME` and `.DS_Store`. */
function fileOf(real: string, isFolder: boolean): string {
  return isFolder ? inStore(real, ".folder") : inStore(posix.dirname(real), posix.basename(real));
}

function storedFor({ real, stats }: Source): Promise<Buffer | undefined> {
  return disk(fileOf(real, stats.isDirectory()), (path) => readFile(path)).catch(
    ignoring("ENOENT", "ENOTDIR", "EACCES"),
  );
}

export async function propertiesOf(source: Source): Promise<Property[]> {
  const text = (await storedFor(source))?.toString();
  // A copy that a crash cut short counts as none.
  return text?.endsWith("]\n") ? JSON.parse(text) : [];
}

async function removeFile(file: string): Promise<void> {
  await disk(file, unlink).then(() => tidyStore(file), ABSENT);
}

export async function saveProperties(
  { real, stats }: Source,
  properties: readonly Property[],
  staged: Staged,
): Promise<void> {
  const file = fileOf(real, stats.isDirectory());
  if (properties.length === 0) return removeFile(file);
  await staged.write([Buffer.from(`${JSON.stringify(properties)}\n`)]);
  await staged.replace(file);
  await syncFolder(posix.dirname(file));
}

/** For a file. A folder's go with the folder. */
export function forgetProperties(real: string): Promise<void> {
  return removeFile(fileOf(real, false));
}

/** Gives the source's properties to a copy that has none yet. */
export async function copyProperties(source: Source, copy: string): Promise<void> {
  const bytes = await storedFor(source);
  if (!bytes) return;
  const file = fileOf(copy, source.stats.isDirectory());
  await openStore(file);
  await fill(file, await disk(file, (path) => open(path, "w")), [bytes]);
}
