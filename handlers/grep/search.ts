import { Pacer, sortRange } from "../../src/internal.js";
import type { Document } from "./document.js";
import { type Allowance, costOf, type Quotation } from "./examine.js";
import type { Examiner } from "./examiner.js";
import { blockFinder } from "./filter.js";
import { fold } from "./fold.js";
import type { Library } from "./library.js";
import { LINES } from "./lines.js";
import type { Query } from "./query.js";
import type { Source } from "./source.js";

export interface Result extends Quotation {
  readonly path: string;
  readonly title: string;
}

export interface Findings<R = Result> {
  /** The page that was asked for. */
  readonly results: readonly R[];
  /** Files that match, on all pages. */
  readonly total: number;
  /** Whether some text went unsearched, for the size of a file or of the tree. */
  readonly partial: boolean;
}

const FOR_PAGE: Allowance = { passages: 4, width: 300, total: 2 ** 23, marks: 20 };
const FOR_JSON: Allowance = { passages: Number.POSITIVE_INFINITY, width: 8192, total: 2 ** 23, marks: 1 };
const PARAGRAPH_WIDTH = 1000;
/** The bytes that are scored together. A pattern's go to another thread; a literal's are best freed while young. */
const BATCH_BYTES = { pattern: 2 ** 21, literal: 2 ** 17 };
/** What a document takes in a batch besides its text. */
const DOCUMENT_BYTES = 4096;
/** Matches that may gather beyond those that the page needs, before the worst are dropped. */
export const SPARE_MATCHES = 1000;

interface Match {
  readonly source: Source;
  readonly points: number;
}

export function byRank({ points, source: { path } }: Match, other: Match): number {
  return other.points - points || Number(path > other.source.path) - Number(path < other.source.path);
}

/** One search for a phrase or a pattern in one visitor's files: it ranks them as they come, then quotes from those on the page. */
export class Search {
  readonly #query: Query;
  readonly #library: Library;
  readonly #examiner: Examiner;
  readonly #pacer: Pacer;
  readonly #number: number;
  /** In no order. They include the best, up to the end of the page. */
  readonly #matches: Match[] = [];
  #total = 0;
  #partial = false;

  constructor(query: Query, library: Library, examiner: Examiner, signal: AbortSignal) {
    this.#query = query;
    this.#library = library;
    this.#examiner = examiner;
    this.#pacer = new Pacer({ signal });
    this.#number = library.beginSearch();
  }

  async add(sources: readonly Source[]): Promise<void> {
    await this.#rank(this.#candidates(sources));
    const needed = this.#query.page * this.#query.limit;
    if (this.#matches.length < needed * 2 + SPARE_MATCHES) return;
    await this.#pacer.run(sortRange(this.#matches, byRank, needed - 1, needed));
    this.#matches.length = needed;
  }

  async finish(truncated: boolean): Promise<Findings> {
    const { page, limit } = this.#query;
    const [start, end] = [(page - 1) * limit, page * limit];
    await this.#pacer.run(sortRange(this.#matches, byRank, start, end));
    const results = await this.#quote(this.#matches.slice(start, end).map(({ source }) => source));
    return { results, total: this.#total, partial: truncated || this.#partial };
  }

  /** The files that may match. Those in the cache come first, before reading the others can push them out. */
  #candidates(sources: readonly Source[]): Source[] {
    const { regex, invert, text } = this.#query;
    const nextBlock = blockFinder(fold(text).bytes);
    const mayMatch = (filters: Uint8Array): boolean => regex || invert || nextBlock(filters, 0) !== -1;
    const cached: Source[] = [];
    const unread: Source[] = [];
    for (const source of sources) {
      const summary = this.#library.summary(LINES, source);
      if (typeof summary === "string") this.#partial ||= summary === "too large";
      else if (!summary || mayMatch(summary))
        (this.#library.held(LINES, source) ? cached : unread).push(source);
    }
    return cached.concat(unread);
  }

  async #rank(candidates: readonly Source[]): Promise<void> {
    let batch = new Map<Source, Document>();
    let bytes = 0;
    const scoreBatch = async (): Promise<void> => {
      const scores = await this.#examiner.score([...batch.values()]);
      for (const [index, source] of [...batch.keys()].entries()) {
        const points = scores[index];
        if (!points) continue;
        this.#matches.push({ source, points });
        this.#total++;
      }
      batch = new Map();
      bytes = 0;
    };
    for (const source of candidates) {
      if (this.#pacer.due) await this.#pacer.pause();
      const document = await this.#open(source);
      if (!document) continue;
      batch.set(source, document);
      bytes += document.body.bytes.length + DOCUMENT_BYTES;
      if (bytes >= BATCH_BYTES[this.#query.regex ? "pattern" : "literal"]) await scoreBatch();
    }
    if (batch.size > 0) await scoreBatch();
  }

  async #quote(sources: readonly Source[]): Promise<Result[]> {
    const { json, paragraphs } = this.#query;
    const allowance = { ...(json ? FOR_JSON : FOR_PAGE) };
    if (paragraphs) allowance.width = Math.max(allowance.width, PARAGRAPH_WIDTH);
    const results: Result[] = [];
    for (const source of sources) {
      if (this.#pacer.due) await this.#pacer.pause();
      const document = await this.#open(source);
      if (!document) continue;
      const { excerpts, more } = await this.#examiner.quote(document, allowance);
      for (const excerpt of excerpts) allowance.total -= costOf(excerpt);
      if (allowance.total < 0) allowance.width = FOR_PAGE.width;
      if (excerpts.length > 0) results.push({ path: source.path, title: document.title, excerpts, more });
    }
    return results;
  }

  async #open(source: Source): Promise<Document | undefined> {
    const content = await this.#library.open(LINES, source, this.#number);
    this.#partial ||= content === "too large";
    return typeof content === "string" ? undefined : content;
  }
}
