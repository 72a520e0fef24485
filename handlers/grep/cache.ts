import { LRUCache } from "lru-cache";
import type { Source } from "./source.js";

/** What an entry takes besides its value: its key, its version, and its places in the cache's tables. */
const ENTRY_OVERHEAD = 512;

/** How `cacheSize` is divided. A character of a list of files takes four bytes: as JSON, and parsed in the thread. */
export function sharesOf(cacheSize: number): Record<"documents" | "summaries" | "lists", number> {
  const part = (share: number): number => Math.max(1, Math.floor(cacheSize * share));
  return { documents: part(2 / 3), summaries: part(1 / 4), lists: part(1 / 12 / 4) };
}

type Version = Pick<Source, "key" | "version">;

interface Entry<T> {
  readonly version: string;
  readonly value: T;
  used: number;
}

/**
 * Values by version of a file. The least recently used go, but none that was used during the search that wants room.
 * Otherwise each pass over a tree that outgrows the cache would push out just what the next pass starts with.
 */
export class VersionCache<T> {
  readonly #entries: LRUCache<string, Entry<T>>;
  #searches = 0;

  constructor(maxSize: number) {
    this.#entries = new LRUCache({ maxSize });
  }

  /** Gives the number by which a new search calls `set`. */
  beginSearch(): number {
    return ++this.#searches;
  }

  get({ key, version }: Version): T | undefined {
    const entry = this.#entries.get(key);
    if (entry?.version !== version) return undefined;
    entry.used = this.#searches;
    return entry.value;
  }

  set({ key, version }: Version, value: T, bytes: number, search: number): void {
    const entries = this.#entries;
    const size = bytes + ENTRY_OVERHEAD;
    entries.delete(key);
    if (size > entries.maxSize) return;
    while (entries.calculatedSize + size > entries.maxSize) {
      const [oldest] = entries.rvalues();
      if (!oldest || oldest.used >= search) return;
      entries.pop();
    }
    entries.set(key, { version, value, used: this.#searches }, { size });
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }
}
