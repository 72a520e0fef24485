import { LRUCache } from "lru-cache";
import { type Document, sizeOf } from "./document.js";
import { readSource, type Unsearchable } from "./read.js";
import { type Source, versionOf } from "./source.js";

export interface LibraryLimits {
  readonly cacheSize: number;
  readonly fileSize: number;
}

/** What is worth keeping of a file even when its text does not fit: its filters, or why it has none. */
export type Summary = Uint8Array | Unsearchable;

interface Versioned<T> {
  readonly version: string;
  readonly value: T;
}

const SUMMARY_OVERHEAD = 512;

/** A second save within one tick of the file system's clock would go unseen, so so new a file is not kept. */
function mayKeep(changed: number, readAt: number): boolean {
  return Math.abs(readAt - changed) > (changed % 1000 === 0 ? 2000 : 20);
}

/** The text cache. It answers only for a source that a visitor's own listing names. */
export class Library {
  readonly #summaries: LRUCache<string, Versioned<Summary>>;
  readonly #documents: LRUCache<string, Versioned<Document>>;
  readonly #fileSize: number;

  constructor({ cacheSize, fileSize }: LibraryLimits) {
    this.#fileSize = fileSize;
    this.#summaries = new LRUCache({
      maxSize: Math.max(1, Math.floor(cacheSize / 3)),
      sizeCalculation: ({ value }) => value.length + SUMMARY_OVERHEAD,
    });
    this.#documents = new LRUCache({
      maxSize: Math.max(1, Math.floor((cacheSize * 2) / 3)),
      sizeCalculation: ({ value }) => sizeOf(value),
    });
  }

  summary({ key, version }: Source): Summary | undefined {
    const known = this.#summaries.get(key);
    return known?.version === version ? known.value : undefined;
  }

  holds({ key, version }: Source): boolean {
    return this.#documents.peek(key)?.version === version;
  }

  /** From the cache, else from the disk. Gives nothing if the file is gone. */
  open(source: Source): Document | Unsearchable | undefined {
    const known = this.#documents.get(source.key);
    if (known?.version === source.version) return known.value;
    const readAt = Date.now();
    const found = readSource(source, this.#fileSize);
    if (!found || !mayKeep(found.stats.ctimeMs, readAt)) return found?.content;
    const { content } = found;
    const version = versionOf(found.stats);
    const value = typeof content === "string" ? content : content.body.filters;
    this.#summaries.set(source.key, { version, value });
    if (typeof content === "string") this.#documents.delete(source.key);
    else this.#documents.set(source.key, { version, value: content });
    return content;
  }
}
