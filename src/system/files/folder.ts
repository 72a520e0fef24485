import { type Dirent, opendirSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { displayName, foldName, nameFromBytes, onDisk } from "../../http/path.js";
import { compareNaturally } from "../../text/order.js";

const ENTRIES_PER_TURN = 5000;

export interface FolderEntry {
  readonly name: string;
  /** `other` is a link, or something that only a closer look can tell. */
  readonly kind: "file" | "folder" | "other";
  /** The folded name up to its first dot, which a file shares with its compressed siblings. */
  readonly stem: string;
  /** The name as it is sorted. */
  readonly key: string;
}

export function stemOf(name: string): string {
  const dot = name.indexOf(".", 1);
  return foldName(dot < 0 ? name : name.slice(0, dot));
}

function keyOf(name: string): string {
  const plain = /[^\x00-\x7f]/.test(name) ? displayName(name).normalize("NFD").replace(/\p{M}/gu, "") : name;
  return plain.toLowerCase();
}

/** Natural order, whatever the case, and with `é` beside `e`. */
export function byName(a: FolderEntry, b: FolderEntry): number {
  return compareNaturally(a.key, b.key) || Number(a.name > b.name) - Number(a.name < b.name);
}

function kindOf(entry: Dirent<string | Buffer>): FolderEntry["kind"] {
  if (entry.isFile()) return "file";
  return entry.isDirectory() ? "folder" : "other";
}

async function scan(path: string, encoding: "utf8" | "buffer"): Promise<FolderEntry[]> {
  // Not readdir, which sorts every name first.
  const folder = opendirSync(onDisk(path), { encoding: encoding as BufferEncoding, bufferSize: 256 });
  const entries: FolderEntry[] = [];
  try {
    for (let entry: Dirent<string | Buffer> | null = folder.readSync(); entry; entry = folder.readSync()) {
      const name = typeof entry.name === "string" ? entry.name : nameFromBytes(entry.name);
      if (name.startsWith(".")) continue;
      const count = entries.push({ name, kind: kindOf(entry), stem: stemOf(name), key: keyOf(name) });
      if (count % ENTRIES_PER_TURN === 0) await nextTurn();
    }
  } finally {
    folder.closeSync();
  }
  return entries;
}

/** A folder's entries in no order, without those whose names start with a dot. */
export async function readFolder(path: string): Promise<FolderEntry[]> {
  const entries = await scan(path, "utf8");
  return entries.some(({ name }) => name.includes("\ufffd")) ? scan(path, "buffer") : entries;
}
