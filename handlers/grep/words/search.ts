import { Pacer, sortRange } from "../../../src/internal.js";
import { tooSlow } from "../examiner.js";
import type { Library } from "../library.js";
import type { Query } from "../query.js";
import { byRank, type Findings, SPARE_MATCHES } from "../search.js";
import { mayBeText, type Source } from "../source.js";
import { type Evidence, gatherEvidence, type SectionEvidence } from "./evidence.js";
import { isPage, WORDS } from "./form.js";
import { matchName } from "./names.js";
import { type Preview, preview } from "./passage.js";
import { type Candidate, Statistics, sectionRater } from "./rank.js";
import { type Term, termsOf } from "./terms.js";
import { idsOf } from "./vocabulary.js";
import type { WordIndex } from "./word-index.js";

export interface WordResult extends Partial<Preview> {
  readonly path: string;
}

interface Match {
  readonly source: Source;
  readonly candidate: Candidate;
  points: number;
}

const NO_EVIDENCE: Evidence = { counts: [], inTitle: [], best: undefined };

/** One search by words of one visitor's files: it weighs them as they come, then quotes from those on the page. */
export class WordSearch {
  readonly #query: Query;
  readonly #terms: readonly Term[];
  readonly #library: Library;
  readonly #deadline: number;
  readonly #pacer: Pacer;
  readonly #number: number;
  readonly #statistics: Statistics;
  readonly #rate: (evidence: SectionEvidence) => number;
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
    this.#rate = sectionRater(this.#terms.length);
  }

  async add(sources: readonly Source[]): Promise<void> {
    if (this.#terms.length === 0) return;
    // Files in the cache come first, before reading the others can push them out.
    const unread: Source[] = [];
    for (const source of sources) {
      if (this.#pacer.due) await this.#pacer.pause();
      if (mayBeText(source) && !this.#library.holds(WORDS, source)) unread.push(source);
      else await this.#consider(source);
    }
    for (const source of unread) {
      if (this.#pacer.due) await this.#pacer.pause();
      await this.#consider(source);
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
    for (const { source } of this.#matches.slice(start, end)) {
      if (this.#pacer.due) await this.#pacer.pause();
      const index = await this.#open(source);
      results.push({ path: source.path, ...(index && this.#preview(index)) });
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

  /** The evidence is gathered again, since the file may have changed after it was weighed. */
  #preview(index: WordIndex): Preview {
    const ids = this.#terms.map((term) => idsOf(index.vocabulary, term));
    return preview(index, ids, gatherEvidence(index, ids, this.#rate).best);
  }

  async #consider(source: Source): Promise<void> {
    const terms = this.#terms;
    const summary = mayBeText(source) ? this.#library.summary(WORDS, source) : "binary";
    let index = summary === undefined ? await this.#open(source) : undefined;
    const vocabulary = typeof summary === "object" ? summary : index?.vocabulary;
    this.#partial ||= summary === "too large" || vocabulary?.cut === true;
    const length = vocabulary?.length ?? 0;
    if (length === 0 && source.unlisted) return;
    const name = matchName(source.path, terms, isPage(source.type));
    const ids = terms.map((term) => vocabulary && idsOf(vocabulary, term));
    this.#statistics.count(
      length,
      ids.map((held, term) => Boolean(held || name?.inName[term])),
    );
    if (!ids.every((held, term) => held || name?.inPath[term])) return;

    if (vocabulary) index ??= await this.#open(source);
    const evidence = index ? this.#gather(index) : NO_EVIDENCE;
    const isOwn = (_: Term, term: number): boolean => Boolean(evidence.counts[term] || name?.inName[term]);
    // A folder's name may supply some of the words, but not all.
    if (!terms.some(isOwn) || !terms.every((_, term) => evidence.counts[term] || name?.inPath[term])) return;
    const hasTitle = index?.title !== undefined;
    const candidate = { ...evidence, name, isPage: isPage(source.type), hasTitle, length };
    this.#matches.push({ source, candidate, points: 0 });
    this.#total++;
  }

  #gather(index: WordIndex): Evidence {
    if (this.#spent > this.#deadline) throw tooSlow(this.#deadline, "Try fewer or rarer words.");
    const start = performance.now();
    const ids = this.#terms.map((term) => idsOf(index.vocabulary, term));
    const evidence = gatherEvidence(index, ids, this.#rate);
    this.#spent += performance.now() - start;
    return evidence;
  }

  async #open(source: Source): Promise<WordIndex | undefined> {
    const content = mayBeText(source) ? await this.#library.open(WORDS, source, this.#number) : undefined;
    this.#partial ||= content === "too large";
    return typeof content === "string" ? undefined : content;
  }
}
