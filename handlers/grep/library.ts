import { sharesOf, VersionCache } from "./cache.js";
import { type Document, sizeOf, sizeOfArray } from "./document.js";
import { readSource, type Unsearchable } from "./read.js";
import { type Source, versionOf } from "./source.js";

export interface LibraryLimits {
  readonly cacheSize: number;
  readonly fileSize: number;
}

/** What is worth keeping of a file even when its text does not fit: its filters, or why it has none. */
export type Summary = Uint8Array | Unsearchable;

/** A second save within one tick of the file system's clock would go unseen, so so new a file is not kept. */
function mayKeep(changed: number, readAt: number): boolean {
  return Math.abs(readAt - changed) > (changed % 1000 === 0 ? 2000 : 20);
}

/** The text cache. It answers only for a source that a visitor's own listing names. */
export class Library {
  readonly #summaries: VersionCache<Summary>;
  readonly #documents: VersionCache<Document>;
  readonly #fileSize: number;

  constructor({ cacheSize, fileSize }: LibraryLimits) {
    const { summaries, documents } = sharesOf(cacheSize);
    this.#fileSize = fileSize;
    this.#summaries = new VersionCache(summaries);
    this.#documents = new VersionCache(documents);
  }

  /** Gives the number by which a new search calls `open`. */
  beginSearch(): number {
    this.#summaries.beginSearch();
    return this.#documents.beginSearch();
  }

  summary(source: Source): Summary | undefined {
    return this.#summaries.get(source);
  }

  /** A document that is held stays for as long as the searches under way. */
  holds(source: Source): boolean {
    return this.#documents.get(source) !== undefined;
  }

  /** From the cache, else from the disk. Gives nothing if the file is gone. */
  open(source: Source, search: number): Document | Unsearchable | undefined {
    const known = this.#documents.get(source);
    if (known) return known;
    const readAt = Date.now();
    const found = readSource(source, this.#fileSize);
    if (!found || !mayKeep(found.stats.ctimeMs, readAt)) return found?.content;
    const { content } = found;
    const read = { key: source.key, version: versionOf(found.stats) };
    if (typeof content === "string") {
      this.#summaries.set(read, content, 0, search);
      this.#documents.delete(source.key);
    } else {
      const { filters } = content.body;
      this.#summaries.set(read, filters, sizeOfArray(filters), search);
      this.#documents.set(read, content, sizeOf(content), search);
    }
    return content;
  }
}
