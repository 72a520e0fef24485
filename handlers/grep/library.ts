import { sharesOf, VersionCache } from "./cache.js";
import { type Form, type Reading, readAs } from "./form.js";
import type { ReadOptions, Unsearchable } from "./read.js";
import { Reader } from "./reader.js";
import type { Source } from "./source.js";

export interface LibraryOptions extends ReadOptions {
  readonly cacheSize: number;
}

/**
 * The text cache, which all forms share. It answers only for a source that a visitor's own listing names. That listing
 * is made for one form, which is part of each source's key, so a look-up takes the form only for its types.
 */
export class Library {
  readonly #summaries: VersionCache<object | Unsearchable>;
  readonly #texts: VersionCache<object>;
  readonly #options: ReadOptions;
  readonly #reader: Reader;
  /** The large files that are being read. All the searches that need one share that reading. */
  readonly #underWay = new Map<string, Promise<object | Unsearchable | undefined>>();

  constructor(options: LibraryOptions) {
    const { summaries, documents } = sharesOf(options.cacheSize);
    this.#options = options;
    this.#reader = new Reader(options);
    this.#summaries = new VersionCache(summaries);
    this.#texts = new VersionCache(documents);
  }

  /** Gives the number by which a new search calls `open`. */
  beginSearch(): number {
    this.#summaries.beginSearch();
    return this.#texts.beginSearch();
  }

  summary<S extends object>(_: Form<object, S>, source: Source): S | Unsearchable | undefined {
    return this.#summaries.get(source) as S | Unsearchable | undefined;
  }

  /** A text that is held stays for as long as the searches under way. */
  held<T extends object>(_: Form<T, object>, source: Source): T | undefined {
    return this.#texts.get(source) as T | undefined;
  }

  /** From the cache, else from the disk. Gives nothing if the file is gone. */
  async open<T extends object>(
    form: Form<T, object>,
    source: Source,
    search: number,
  ): Promise<T | Unsearchable | undefined> {
    const { key, version } = source;
    const known = this.#texts.get(source) ?? this.#underWay.get(`${key} ${version}`);
    if (known) return known as T | Promise<T>;
    const keep = (reading: Reading<T> | undefined) => reading && this.#keep(form, source, reading, search);
    // Only reading tells how large a packed file is.
    const fileSize = Math.min(this.#options.fileSize, form.largestQuick(source.type));
    const quick = readAs(form, source, { ...this.#options, fileSize });
    if (quick?.content !== "too large" || fileSize === this.#options.fileSize) return keep(quick);
    const slow = this.#reader.read(form, source).then(keep);
    this.#underWay.set(`${key} ${version}`, slow);
    return slow.finally(() => this.#underWay.delete(`${key} ${version}`));
  }

  #keep<T extends object>(
    form: Form<T, object>,
    source: Source,
    { content, version }: Reading<T>,
    search: number,
  ): T | Unsearchable {
    if (version === undefined) return content;
    const read = { key: source.key, version };
    if (typeof content === "string") {
      this.#summaries.set(read, content, 0, search);
      this.#texts.delete(read.key);
    } else {
      const { summary, size } = form.summarize(content);
      this.#summaries.set(read, summary, size, search);
      this.#texts.set(read, content, form.sizeOf(content), search);
    }
    return content;
  }
}
