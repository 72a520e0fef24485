import type { Dirent } from "node:fs";
import { readdir } from "node:fs/promises";
import { displayName, foldName, nameFromBytes, onDisk } from "../http/path.js";

export interface FolderEntry {
  readonly name: string;
  /** `other` is a link, or something that only a closer look can tell. */
  readonly kind: "file" | "folder" | "other";
  /** The folded name up to its first dot, which a file shares with its compressed siblings. */
  readonly stem: string;
}

export function stemOf(name: string): string {
  const dot = name.indexOf(".", 1);
  return foldName(dot < 0 ? name : name.slice(0, dot));
}

/** A key that sorts `a2` before `a10`, whatever the case, and `é` beside `e`. */
function naturalKey(name: string): string {
  const plain = /[^\x00-\x7f]/.test(name) ? displayName(name).normalize("NFD").replace(/\p{M}/gu, "") : name;
  return plain.toLowerCase().replace(/\d+/g, (run) => {
    const digits = run.startsWith("0") ? run.replace(/^0+/, "") : run;
    return `0${String.fromCharCode(digits.length)}${digits}`;
  });
}

function kindOf(entry: Dirent<string | Buffer>): FolderEntry["kind"] {
  if (entry.isFile()) return "file";
  return entry.isDirectory() ? "folder" : "other";
}

/** A folder's entries in natural order, without those whose names start with a dot. */
export async function readFolder(path: string): Promise<FolderEntry[]> {
  let found: Dirent<string | Buffer>[] = await readdir(onDisk(path), { withFileTypes: true });
  if (found.some(({ name }) => name.includes("\ufffd"))) {
    found = await readdir(onDisk(path), { withFileTypes: true, encoding: "buffer" });
  }
  const entries: (FolderEntry & { key: string })[] = [];
  for (const entry of found) {
    const name = typeof entry.name === "string" ? entry.name : nameFromBytes(entry.name);
    if (!name.startsWith("."))
      entries.push({ name, kind: kindOf(entry), stem: stemOf(name), key: naturalKey(name) });
  }
  return entries.sort((a, b) => ((a.key === b.key ? a.name < b.name : a.key < b.key) ? -1 : 1));
}
