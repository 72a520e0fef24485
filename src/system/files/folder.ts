import { type Dirent, opendirSync } from "node:fs";
import { HttpError } from "../../http/error.js";
import { displayName, foldName, nameFromBytes, onDisk } from "../../http/path.js";
import { WorkQueue } from "../../http/work-queue.js";
import { compareNaturally } from "../../text/order.js";
import type { Pacer } from "../pacer.js";
import { kindOf } from "./disk-calls.js";
import { remoteAt } from "./mount-table.js";
import type { RemoteMount } from "./remote-mount.js";

const MOST_ENTRIES = 1_000_000;
/** Past this many entries folders are read one at a time, so that many visitors do not each hold a half-read copy. */
const LARGE_FOLDER = 20_000;
const largeReads = new WorkQueue(1);

export class FolderTooLarge extends HttpError {
  constructor(path: string) {
    const limit = `more than ${MOST_ENTRIES.toLocaleString("en")} entries`;
    super(500, `This folder has ${limit}, which is too many to list.`, {
      cause: `${path} has ${limit}. Divide it, or set "listing: false"`,
    });
  }
}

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

/** Gives nothing if it meets a name that may not be UTF-8, and was to read them as such. */
async function scan(
  path: string,
  encoding: "utf8" | "buffer",
  pacer: Pacer,
): Promise<FolderEntry[] | undefined> {
  // Not readdir, which sorts every name first.
  const folder = opendirSync(onDisk(path), { encoding: encoding as BufferEncoding, bufferSize: 256 });
  const entries: FolderEntry[] = [];
  const readPast = async (most: number): Promise<"all" | "more" | "garbled"> => {
    for (let count = 0; entries.length <= most; count++) {
      if (count % 64 === 0 && pacer.due) await pacer.pause();
      const entry: Dirent<string | Buffer> | null = folder.readSync();
      if (!entry) return "all";
      const name = typeof entry.name === "string" ? entry.name : nameFromBytes(entry.name);
      if (name.startsWith(".")) continue;
      if (encoding === "utf8" && name.includes("\ufffd")) return "garbled";
      entries.push({ name, kind: kindOf(entry), stem: stemOf(name), key: keyOf(name) });
    }
    return "more";
  };
  try {
    let read = await readPast(LARGE_FOLDER);
    if (read === "more") read = await largeReads.run(0, () => readPast(MOST_ENTRIES));
    if (read === "more") throw new FolderTooLarge(path);
    return read === "all" ? entries : undefined;
  } finally {
    folder.closeSync();
  }
}

let remoteReads = 0;

async function scanRemote(remote: RemoteMount, path: string, pacer: Pacer): Promise<FolderEntry[]> {
  const id = remoteReads++;
  const entries: FolderEntry[] = [];
  try {
    for (
      let some = await remote.call("list", id, path);
      some.length > 0;
      some = await remote.call("list", id, path)
    ) {
      pacer.signal?.throwIfAborted();
      for (const { name, kind } of some)
        if (!name.startsWith(".")) entries.push({ name, kind, stem: stemOf(name), key: keyOf(name) });
      if (entries.length > MOST_ENTRIES) throw new FolderTooLarge(path);
    }
    return entries;
  } finally {
    remote.call("closeList", id).catch(() => {});
  }
}

/** A folder's entries in no order, without those whose names start with a dot. */
export async function readFolder(path: string, pacer: Pacer): Promise<FolderEntry[]> {
  const remote = remoteAt(path);
  if (remote) return scanRemote(remote, path, pacer);
  return (await scan(path, "utf8", pacer)) ?? (await scan(path, "buffer", pacer)) ?? [];
}
