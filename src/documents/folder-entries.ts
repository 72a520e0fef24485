// What of a folder a visitor may see, for listings and walks.
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import { isWithin } from "../http/path.js";
import type { Mount } from "../site/model.js";
import type { Derived, ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { DiskUnavailable } from "../system/files/disk-errors.js";
import { type FolderEntry, readFolder, weightOf } from "../system/files/folder.js";
import { below } from "../system/files/lookup.js";
import { remoteAt, remoteOn } from "../system/files/mount-table.js";
import { Pacer } from "../system/pacer.js";
import { guardsFor, treeAt, visible } from "./gate.js";

export interface VisibleEntry extends FolderEntry {
  /** Set where the entry took a closer look; any other lies directly in the folder. */
  readonly found?: ResolvedFile;
}

/** A read of a folder that is under way, for all the jobs that wait for it. */
class SharedRead {
  readonly readers: [Pacer, ...Pacer[]];
  readonly entries: Promise<readonly FolderEntry[]>;

  constructor(folder: ResolvedFile, reader: Pacer) {
    this.readers = [reader];
    this.entries = readAndKeep(folder, new Pacer(this));
  }

  /** Aborted only once every reader's is. */
  get signal(): AbortSignal | undefined {
    return (this.readers.find(({ signal }) => !signal?.aborted) ?? this.readers[0]).signal;
  }
}

const reads = new WeakMap<Derived, SharedRead>();

/** Each large folder's last entries by its real path, to speed the read after a change. Weak, so they hold no memory. */
const lastReads = new LRUCache<string, WeakRef<readonly FolderEntry[]>>({ max: 64 });
const WORTH_REUSING = 1000;

async function readAndKeep(folder: ResolvedFile, pacer: Pacer): Promise<readonly FolderEntry[]> {
  const entries = await readFolder(folder.real, pacer, lastReads.get(folder.real)?.deref());
  if (entries.length >= WORTH_REUSING) lastReads.set(folder.real, new WeakRef(entries));
  if (folder.derived.entries) return entries;
  let size = 0;
  for (let index = 0; index < entries.length; index++) {
    size += weightOf(entries[index] as FolderEntry);
    if (index % 4096 === 4095 && pacer.due) await pacer.pause();
  }
  folder.derived.entries = entries;
  folder.tree.charge(folder, size);
  return entries;
}

/** All of a folder's entries, visible or not. */
export async function entriesOf(folder: ResolvedFile, pacer = new Pacer()): Promise<readonly FolderEntry[]> {
  const { derived } = folder;
  if (derived.entries) return derived.entries;
  let read = reads.get(derived);
  if (read && !read.signal?.aborted) read.readers.push(pacer);
  else read = new SharedRead(folder, pacer);
  reads.set(derived, read);
  try {
    return await read.entries;
  } finally {
    if (reads.get(derived) === read) reads.delete(derived);
  }
}

/** One visitor's view of a folder that they can fetch. Most entries share its rules, and cost no system call. */
export class FolderView {
  readonly #request: ServerRequest;
  readonly #path: string;
  readonly #folder: ResolvedFile;
  readonly #asking: Mount | undefined;
  readonly #eachDiffers: boolean;
  readonly #mayBeTaken: boolean;
  /** The folder's paths below the root, if any mount has `exclude`. */
  readonly #homes: readonly string[];

  /** `path` ends in a slash. */
  constructor(request: ServerRequest, path: string, folder: ResolvedFile, asking?: Mount) {
    const { site, app } = request;
    const { tree, real, realRoot } = folder;
    this.#request = request;
    this.#path = path;
    this.#folder = folder;
    this.#asking = asking;
    app.protectedPaths.refresh(tree.root, realRoot);
    this.#eachDiffers = guardsFor(site, path, folder).some((guard) => guard.perPath);
    this.#mayBeTaken = !site.routes.longest(path)?.mounts[0]?.servesFiles;
    const aliases = [folder.name, ...(isWithin(realRoot, real) ? [below(realRoot, real)] : [])];
    const excluding = site.mounts.some((mount) => mount.tree?.options.excluded);
    this.#homes = excluding ? [...new Set(aliases.map((name) => name.replace(/\/?$/, "/")))] : [];
  }

  /** Whether the entry may have other guards than the folder, or lie elsewhere, so that only the gate can judge it. */
  mayDiffer({ name, kind, stem }: FolderEntry): boolean {
    return (
      kind === "other" ||
      this.#eachDiffers ||
      this.#request.app.protectedPaths.singlesOut(stem) ||
      /%2f|[\\;]/i.test(name) ||
      (kind === "folder" && remoteAt(join(this.#folder.real, name)) !== this.#folder.remote)
    );
  }

  excludes(name: string): boolean {
    return this.#homes.length > 0 && this.#homes.some((home) => this.#folder.tree.excludes(home + name));
  }

  /** An entry on another mount that does not answer is left out, so that the folder does not fail with it. */
  #ask(name: string): Maybe<ResolvedFile | undefined> {
    return attempt(
      () => visible(this.#request, this.#path + name, this.#asking),
      (error) => {
        const { real, remote } = this.#folder;
        const other = error instanceof DiskUnavailable && remoteOn(join(real, name));
        if (other && other !== remote) return undefined;
        throw error;
      },
    );
  }

  /** The entry, if the visitor could fetch it. */
  see(entry: FolderEntry): Maybe<VisibleEntry | undefined> {
    const { name } = entry;
    if (this.mayDiffer(entry)) {
      return andThen(
        this.#ask(name),
        (found) => found && { ...entry, kind: found.stats.isFile() ? "file" : "folder", found },
      );
    }
    return this.shows(name) ? entry : undefined;
  }

  /** Whether the visitor could fetch an entry for which `mayDiffer` is false. */
  shows(name: string): boolean {
    const taken =
      this.#mayBeTaken && treeAt(this.#request, this.#path + name, this.#asking) !== this.#folder.tree;
    return !taken && !this.excludes(name);
  }
}
