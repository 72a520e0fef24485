import { sharesOf, VersionCache } from "./cache.js";
import { type ReadOptions, readSource, type Unsearchable } from "./read.js";
import { type Source, versionOf } from "./source.js";

export interface LibraryOptions extends ReadOptions {
  readonly cacheSize: number;
}

/** A form in which one kind of search keeps a file's text. Sizes are bytes of memory. */
export interface Form<Text extends object, Summary extends object> {
  readonly name: string;
  make(text: string, type: string): Text;
  sizeOf(text: Text): number;
  /** What is worth keeping even when the text does not fit, since it rules the file out of most searches. */
  summarize(text: Text): { summary: Summary; size: number };
}

/** A second save within one tick of the file system's clock would go unseen, so so new a file is not kept. */
function mayKeep(changed: number, readAt: number): boolean {
  return Math.abs(readAt - changed) > (changed % 1000 === 0 ? 2000 : 20);
}

const entryFor = ({ name }: { name: string }, key: string, version: string) => ({ key: name + key, version });

/** The text cache, which all forms share. It answers only for a source that a visitor's own listing names. */
export class Library {
  readonly #summaries: VersionCache<object | Unsearchable>;
  readonly #texts: VersionCache<object>;
  readonly #options: ReadOptions;

  constructor(options: LibraryOptions) {
    const { summaries, documents } = sharesOf(options.cacheSize);
    this.#options = options;
    this.#summaries = new VersionCache(summaries);
    this.#texts = new VersionCache(documents);
  }

  /** Gives the number by which a new search calls `open`. */
  beginSearch(): number {
    this.#summaries.beginSearch();
    return this.#texts.beginSearch();
  }

  summary<S extends object>(form: Form<object, S>, { key, version }: Source): S | Unsearchable | undefined {
    return this.#summaries.get(entryFor(form, key, version)) as S | Unsearchable | undefined;
  }

  /** A text that is held stays for as long as the searches under way. */
  holds(form: Form<object, object>, { key, version }: Source): boolean {
    return this.#texts.get(entryFor(form, key, version)) !== undefined;
  }

  /** From the cache, else from the disk. Gives nothing if the file is gone. */
  open<T extends object>(
    form: Form<T, object>,
    source: Source,
    search: number,
  ): T | Unsearchable | undefined {
    const known = this.#texts.get(entryFor(form, source.key, source.version));
    if (known) return known as T;
    const readAt = Date.now();
    const found = readSource(source, this.#options);
    if (!found) return undefined;
    const content =
      typeof found.content === "string" ? found.content : form.make(found.content.text, source.type);
    if (!mayKeep(found.stats.ctimeMs, readAt)) return content;
    const read = entryFor(form, source.key, versionOf(found.stats));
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
