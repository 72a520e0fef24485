import { setImmediate } from "node:timers/promises";
import type { Document } from "./document.js";
import { type Allowance, costOf, type Quotation } from "./examine.js";
import type { Examiner } from "./examiner.js";
import { blockFinder } from "./filter.js";
import { fold } from "./fold.js";
import type { Library } from "./library.js";
import type { Listing } from "./listing.js";
import type { Query } from "./query.js";
import type { Source } from "./source.js";

export interface Result extends Quotation {
  readonly path: string;
  readonly title: string;
}

export interface Findings {
  /** The page that was asked for. */
  readonly results: readonly Result[];
  /** Files that match, on all pages. */
  readonly total: number;
  /** Whether some text went unsearched, for the size of a file or of the tree. */
  readonly partial: boolean;
}

const FOR_PAGE: Allowance = { passages: 4, width: 300, total: 2 ** 23, marks: 20 };
const FOR_JSON: Allowance = { passages: Number.POSITIVE_INFINITY, width: 8192, total: 2 ** 23, marks: 1 };
const PARAGRAPH_WIDTH = 1000;
const BATCH_BYTES = 2 ** 21;
/** How long, in milliseconds, one search keeps the thread before the others get a turn. */
const TURN = 10;

/** One search of one visitor's files: it ranks them all, then quotes from those on the page. */
export class Search {
  readonly #query: Query;
  readonly #library: Library;
  readonly #examiner: Examiner;
  readonly #signal: AbortSignal;
  #turnEnds = performance.now() + TURN;
  #partial = false;

  constructor(query: Query, library: Library, examiner: Examiner, signal: AbortSignal) {
    this.#query = query;
    this.#library = library;
    this.#examiner = examiner;
    this.#signal = signal;
  }

  async run({ sources, truncated }: Listing): Promise<Findings> {
    const { page, limit } = this.#query;
    const ranked = await this.#rank(this.#candidates(sources));
    const results = await this.#quote(ranked.slice((page - 1) * limit, page * limit));
    return { results, total: ranked.length, partial: truncated || this.#partial };
  }

  /** The files that may match. Those in the cache come first, before reading the others can push them out. */
  #candidates(sources: readonly Source[]): Source[] {
    const { regex, invert, text } = this.#query;
    const nextBlock = blockFinder(fold(text).bytes);
    const mayMatch = (filters: Uint8Array): boolean => regex || invert || nextBlock(filters, 0) !== -1;
    const cached: Source[] = [];
    const unread: Source[] = [];
    for (const source of sources) {
      const summary = this.#library.summary(source);
      if (typeof summary === "string") this.#partial ||= summary === "too large";
      else if (!summary || mayMatch(summary)) (this.#library.holds(source) ? cached : unread).push(source);
    }
    return cached.concat(unread);
  }

  async #rank(candidates: readonly Source[]): Promise<Source[]> {
    const found: { source: Source; points: number }[] = [];
    let batch = new Map<Source, Document>();
    let bytes = 0;
    const scoreBatch = async (): Promise<void> => {
      const scores = await this.#examiner.score([...batch.values()]);
      for (const [index, source] of [...batch.keys()].entries()) {
        const points = scores[index];
        if (points) found.push({ source, points });
      }
      batch = new Map();
      bytes = 0;
    };
    for (const source of candidates) {
      if (performance.now() > this.#turnEnds) await this.#giveWay();
      const document = this.#open(source);
      if (!document) continue;
      batch.set(source, document);
      bytes += Math.max(document.body.bytes.length, 4096);
      if (bytes >= BATCH_BYTES) await scoreBatch();
    }
    if (batch.size > 0) await scoreBatch();
    found.sort((a, b) => b.points - a.points || (a.source.path < b.source.path ? -1 : 1));
    return found.map(({ source }) => source);
  }

  async #quote(sources: readonly Source[]): Promise<Result[]> {
    const { json, paragraphs } = this.#query;
    const allowance = { ...(json ? FOR_JSON : FOR_PAGE) };
    if (paragraphs) allowance.width = Math.max(allowance.width, PARAGRAPH_WIDTH);
    const results: Result[] = [];
    for (const source of sources) {
      if (performance.now() > this.#turnEnds) await this.#giveWay();
      const document = this.#open(source);
      if (!document) continue;
      const { excerpts, more } = await this.#examiner.quote(document, allowance);
      for (const excerpt of excerpts) allowance.total -= costOf(excerpt);
      if (allowance.total < 0) allowance.width = FOR_PAGE.width;
      if (excerpts.length > 0) results.push({ path: source.path, title: document.title, excerpts, more });
    }
    return results;
  }

  #open(source: Source): Document | undefined {
    const content = this.#library.open(source);
    this.#partial ||= content === "too large";
    return typeof content === "string" ? undefined : content;
  }

  async #giveWay(): Promise<void> {
    await setImmediate();
    this.#signal.throwIfAborted();
    this.#turnEnds = performance.now() + TURN;
  }
}
