import { type Dir, type Dirent, opendirSync } from "node:fs";
import { HttpError } from "../../http/error.js";
import { displayName, foldName, nameFromBytes, onDisk } from "../../http/path.js";
import { WorkQueue } from "../../http/work-queue.js";
import { compareKeys, type NaturalKey, naturalKey } from "../../text/order.js";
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

/** Its `key` is the name as it is sorted: in lower case, and without accents. */
export interface FolderEntry extends NaturalKey {
  readonly name: string;
  /** `other` is a link, or something that only a closer look can tell. */
  readonly kind: "file" | "folder" | "other";
  /** The folded name up to its first dot, which a file shares with its compressed siblings. */
  readonly stem: string;
}

function upToDot(name: string): string {
  const dot = name.indexOf(".", 1);
  return dot < 0 ? name : name.slice(0, dot);
}

/** In lower case, so that an ASCII name's stem is the start of its key. */
export function stemOf(name: string): string {
  return foldName(upToDot(name)).toLowerCase();
}

const NOT_ASCII = /[^\x00-\x7f]/;

/** The bytes of memory that an entry takes. Beyond ASCII, its three texts share nothing and have wider characters. */
export function weightOf({ name }: FolderEntry): number {
  return 160 + name.length * (NOT_ASCII.test(name) ? 7 : 3);
}

function toEntry(name: string, kind: FolderEntry["kind"], neighbour: FolderEntry | undefined): FolderEntry {
  const isAscii = !NOT_ASCII.test(name);
  const plain = isAscii ? name : displayName(name).normalize("NFD").replace(/\p{M}/gu, "");
  const { key, series, number } = naturalKey(plain.toLowerCase(), neighbour);
  return { name, kind, stem: isAscii ? upToDot(key) : stemOf(name), key, series, number };
}

/** Natural order, whatever the case, and with `é` beside `e`. */
export function byName(a: FolderEntry, b: FolderEntry): number {
  return compareKeys(a, b) || Number(a.name > b.name) - Number(a.name < b.name);
}

/** How many deleted entries in a row are skipped in search of the next that is still there. */
const LOOK_AHEAD = 8;

/**
 * The entries of one read. A folder mostly gives its names in the same order as last time, so an entry of the
 * earlier read with the same name and kind is cheap to find. Reusing it spares making one and collecting the other.
 */
class Collector {
  readonly entries: FolderEntry[] = [];
  readonly #earlier: readonly FolderEntry[];
  #next = 0;

  constructor(earlier: readonly FolderEntry[]) {
    this.#earlier = earlier;
  }

  add(name: string, kind: FolderEntry["kind"]): void {
    if (name[0] === ".") return;
    const known = this.#findEarlier(name);
    this.entries.push(known?.kind === kind ? known : toEntry(name, kind, this.entries.at(-1)));
  }

  #findEarlier(name: string): FolderEntry | undefined {
    const end = Math.min(this.#next + LOOK_AHEAD + 1, this.#earlier.length);
    for (let at = this.#next; at < end; at++) {
      const entry = this.#earlier[at];
      if (entry?.name !== name) continue;
      this.#next = at + 1;
      return entry;
    }
    return undefined;
  }
}

type Progress = "all" | "more" | "garbled";

/** Node hands entries out by shifting an array, which V8 does quickly only up to 100 items. */
const BATCH = 96;

function readBatch(folder: Dir, collector: Collector, size: number): Progress {
  for (let count = 0; count < size; count++) {
    const entry: Dirent<string | Buffer> | null = folder.readSync();
    if (!entry) return "all";
    const { name } = entry;
    if (typeof name === "string" && name.includes("\ufffd") && name[0] !== ".") return "garbled";
    collector.add(typeof name === "string" ? name : nameFromBytes(name), kindOf(entry));
  }
  return "more";
}

/** With `utf8`, it gives nothing if it meets a name that may not be UTF-8. */
async function scan(
  path: string,
  encoding: "utf8" | "buffer",
  pacer: Pacer,
  collector: Collector,
): Promise<FolderEntry[] | undefined> {
  // Not readdir, which sorts every name first, and cannot stop at a bound.
  const folder = opendirSync(onDisk(path), { encoding: encoding as BufferEncoding, bufferSize: BATCH });
  const { entries } = collector;
  const readPast = async (most: number): Promise<Progress> => {
    let read: Progress = "more";
    while (read === "more" && entries.length <= most) {
      if (pacer.due) await pacer.pause();
      read = readBatch(folder, collector, Math.min(BATCH, most + 1 - entries.length));
    }
    return read;
  };
  try {
    let read = await readPast(LARGE_FOLDER);
    if (read === "more") read = await largeReads.run(0, () => readPast(MOST_ENTRIES));
    if (entries.length > MOST_ENTRIES) throw new FolderTooLarge(path);
    return read === "all" ? entries : undefined;
  } finally {
    folder.closeSync();
  }
}

let remoteReads = 0;

async function scanRemote(
  remote: RemoteMount,
  path: string,
  pacer: Pacer,
  collector: Collector,
): Promise<FolderEntry[]> {
  const id = remoteReads++;
  try {
    for (
      let some = await remote.call("list", id, path);
      some.length > 0;
      some = await remote.call("list", id, path)
    ) {
      pacer.signal?.throwIfAborted();
      for (const { name, kind } of some) collector.add(name, kind);
      if (collector.entries.length > MOST_ENTRIES) throw new FolderTooLarge(path);
    }
    return collector.entries;
  } finally {
    remote.call("closeList", id).catch(() => {});
  }
}

/**
 * A folder's entries in no order, without those whose names start with a dot.
 * `earlier`, the result of a former read, only makes it quicker.
 */
export async function readFolder(
  path: string,
  pacer: Pacer,
  earlier: readonly FolderEntry[] = [],
): Promise<FolderEntry[]> {
  const remote = remoteAt(path);
  if (remote) return scanRemote(remote, path, pacer, new Collector(earlier));
  const scanAs = (encoding: "utf8" | "buffer") => scan(path, encoding, pacer, new Collector(earlier));
  return (await scanAs("utf8")) ?? (await scanAs("buffer")) ?? [];
}
