import { Pacer, sortRange } from "../../../src/internal.js";
import { tooSlow } from "../examiner.js";
import type { Library } from "../library.js";
import type { Query } from "../query.js";
import { byRank, type Findings, SPARE_MATCHES } from "../search.js";
import { mayBeText, type Source } from "../source.js";
import { type Evidence, gatherEvidence, type SectionEvidence } from "./evidence.js";
import { isPage, WORDS } from "./form.js";
import type { Terms } from "./hits.js";
import { matchName } from "./names.js";
import { type Preview, preview } from "./passage.js";
import { type Candidate, rateSection, Statistics } from "./rank.js";
import { type Term, termsOf } from "./terms.js";
import { idsOf, type Vocabulary } from "./vocabulary.js";
import type { WordIndex } from "./word-index.js";

export interface WordResult extends Partial<Preview> {
  readonly path: string;
}

interface Match {
  readonly source: Source;
  readonly candidate: Candidate;
  points: number;
}

const NO_EVIDENCE: Evidence = { counts: new Float64Array(), inTitle: new Float64Array(), best: undefined };

/** One search by words of one visitor's files: it weighs them as they come, then quotes from those on the page. */
export class WordSearch {
  readonly #query: Query;
  readonly #terms: readonly Term[];
  readonly #library: Library;
  readonly #deadline: number;
  readonly #pacer: Pacer;
  readonly #number: number;
  readonly #statistics: Statistics;
  /** In no order. They include the best, up to the end of the page. */
  readonly #matches: Match[] = [];
  #total = 0;
  #partial = false;
  #spent = 0;

  constructor(query: Query, library: Library, deadline: number, signal: AbortSignal) {
    this.#query = query;
    this.#terms = termsOf(query.text);
    this.#library = library;
    this.#deadline = deadline;
    this.#pacer = new Pacer({ signal });
    this.#number = library.beginSearch();
    this.#statistics = new Statistics(this.#terms.length);
  }

  async add(sources: readonly Source[]): Promise<void> {
    if (this.#terms.length === 0) return;
    // Files in the cache come first, before reading the others can push them out.
    const unread: Source[] = [];
    for (const source of sources) {
      if (this.#pacer.due) await this.#pacer.pause();
      if (!this.#considerCached(source)) unread.push(source);
    }
    for (const source of unread) {
      if (this.#pacer.due) await this.#pacer.pause();
      const index = await this.#open(source);
      this.#consider(source, index?.vocabulary, index);
    }
    // The counts may yet change, so many more are kept than the page needs.
    const kept = this.#query.page * this.#query.limit + SPARE_MATCHES;
    if (this.#matches.length < kept * 2) return;
    await this.#sort(kept - 1, kept);
    this.#matches.length = kept;
  }

  async finish(truncated: boolean): Promise<Findings<WordResult>> {
    const { page, limit } = this.#query;
    const [start, end] = [(page - 1) * limit, page * limit];
    await this.#sort(start, end);
    const results: WordResult[] = [];
    for (const { source, candidate } of this.#matches.slice(start, end)) {
      if (this.#pacer.due) await this.#pacer.pause();
      const index = await this.#open(source);
      results.push({ path: source.path, ...(index && this.#preview(index, candidate.best)) });
    }
    return { results, total: this.#total, partial: truncated || this.#partial };
  }

  async #sort(start: number, end: number): Promise<void> {
    const score = this.#statistics.scorer();
    for (const match of this.#matches) {
      if (this.#pacer.due) await this.#pacer.pause();
      match.points = score(match.candidate);
    }
    await this.#pacer.run(sortRange(this.#matches, byRank, start, end));
  }

  /** The evidence is gathered again if the file has been read anew, since it may have changed. */
  #preview(index: WordIndex, best: SectionEvidence | undefined): Preview {
    const ids = this.#terms.map((term) => idsOf(index.vocabulary, term));
    const stands = best && index.sections.includes(best.section);
    return preview(index, ids, stands ? best : gatherEvidence(index, ids, rateSection).best);
  }

  /** Returns false if the file must be read first. */
  #considerCached(source: Source): boolean {
    if (!mayBeText(source)) return this.#consider(source);
    const summary = this.#library.summary(WORDS, source);
    this.#partial ||= summary === "too large";
    if (typeof summary === "string") return this.#consider(source);
    const index = this.#library.held(WORDS, source);
    const vocabulary = summary ?? index?.vocabulary;
    return vocabulary !== undefined && this.#consider(source, vocabulary, index);
  }

  /** Returns false, and counts nothing, if the vocabulary has all the terms and the index is not at hand. */
  #consider(source: Source, vocabulary?: Vocabulary, index?: WordIndex): boolean {
    const terms = this.#terms;
    this.#partial ||= vocabulary?.cut === true;
    const length = vocabulary?.length ?? 0;
    if (length === 0 && source.unlisted) return true;
    const name = matchName(source.path, terms, isPage(source.type));
    const ids = terms.map((term) => vocabulary && idsOf(vocabulary, term));
    const mayMatch = ids.every((held, term) => held || name?.inPath[term]);
    if (mayMatch && vocabulary && !index) return false;
    this.#statistics.countFile(length);
    for (let term = 0; term < ids.length; term++)
      if (ids[term] || name?.inName[term]) this.#statistics.countHolder(term);
    if (!mayMatch) return true;

    const { counts, inTitle, best } = index ? this.#gather(index, ids) : NO_EVIDENCE;
    const isOwn = (_: Term, term: number): boolean => Boolean(counts[term] || name?.inName[term]);
    // A folder's name may supply some of the words, but not all.
    if (!terms.some(isOwn) || !terms.every((_, term) => counts[term] || name?.inPath[term])) return true;
    const hasTitle = index?.title !== undefined;
    const candidate = { counts, inTitle, best, name, isPage: isPage(source.type), hasTitle, length };
    this.#matches.push({ source, candidate, points: 0 });
    this.#total++;
    return true;
  }

  #gather(index: WordIndex, ids: Terms): Evidence {
    if (this.#spent > this.#deadline) throw tooSlow(this.#deadline, "Try fewer or rarer words.");
    const start = performance.now();
    const evidence = gatherEvidence(index, ids, rateSection);
    this.#spent += performance.now() - start;
    return evidence;
  }

  async #open(source: Source): Promise<WordIndex | undefined> {
    const content = mayBeText(source) ? await this.#library.open(WORDS, source, this.#number) : undefined;
    this.#partial ||= content === "too large";
    return typeof content === "string" ? undefined : content;
  }
}
