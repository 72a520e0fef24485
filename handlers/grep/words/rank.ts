// From evidence to a score: BM25, and additions for where the terms stand.
import type { Evidence, SectionEvidence } from "./evidence.js";
import type { NameMatch } from "./names.js";

/** BM25's usual constants: how soon repeats stop counting, and how much length counts against a document. */
const K1 = 1.2;
const B = 0.75;

/** What each sign adds at its strongest. */
const WEIGHT = { text: 1.5, nearness: 1, title: 0.6, name: 0.6, path: 0.1, heading: 1, fit: 1.5 };
/** By level of heading. The last is a term in a list. */
const LEVEL_WORTH = [0, 1, 0.85, 0.75, 0.7, 0.7, 0.7, 0.7];
/** A file that is not a page is often its source, or data for it. */
const OTHER_FILE_WORTH = 0.8;

/** A file that holds every term. */
export interface Candidate extends Evidence {
  readonly name: NameMatch | undefined;
  readonly isPage: boolean;
  readonly hasTitle: boolean;
  /** In tokens. */
  readonly length: number;
}

/** Gives the mean of a value over the terms, in which a rarer term may count for more. */
type Mean = (value: (term: number) => number | undefined) => number;

function meanBy(weights: readonly number[]): Mean {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return (value) => weights.reduce((sum, weight, term) => sum + weight * (value(term) ?? 0), 0) / total;
}

/** `held` is the mean of `inHeading` over the terms. */
function headingScore({ section, fit }: SectionEvidence, held: number): number {
  return (LEVEL_WORTH[section.level] ?? 0) * held * held * (WEIGHT.heading + WEIGHT.fit * fit);
}

/** Rates the sections of one document, for which all terms count alike. */
export function rateSection(evidence: SectionEvidence): number {
  const { inHeading, nearness } = evidence;
  let held = 0;
  for (let term = 0; term < inHeading.length; term++) held += inHeading[term] as number;
  return headingScore(evidence, held / inHeading.length) + WEIGHT.nearness * nearness;
}

/** Counts over the files of one search. They are that visitor's files alone, so a rank tells nothing of others. */
export class Statistics {
  readonly #holding: number[];
  #files = 0;
  #texts = 0;
  #tokens = 0;

  constructor(terms: number) {
    this.#holding = new Array(terms).fill(0);
  }

  countFile(length: number): void {
    this.#files++;
    if (length > 0) this.#texts++;
    this.#tokens += length;
  }

  countHolder(term: number): void {
    (this.#holding[term] as number)++;
  }

  /** Scores by the counts so far. */
  scorer(): (candidate: Candidate) => number {
    const mean = meanBy(
      this.#holding.map((count) => Math.log(1 + (this.#files - count + 0.5) / (count + 0.5))),
    );
    const usualLength = this.#tokens / this.#texts || 1;
    return ({ counts, inTitle, best, name, isPage, hasTitle, length }) => {
      const saturation = K1 * (1 - B + (B * length) / usualLength);
      const text = mean((term) => (counts[term] ?? 0) / ((counts[term] ?? 0) + saturation));
      const named = mean((term) => name?.inName[term]);
      const nameScore = named * (1 + (name?.fit ?? 0));
      const inHeading = mean((term) => best?.inHeading[term]);
      const score =
        WEIGHT.text * text +
        WEIGHT.nearness * Math.max(best?.nearness ?? 0, named * named) +
        WEIGHT.title * (hasTitle ? mean((term) => inTitle[term]) : nameScore * named) +
        WEIGHT.name * nameScore +
        WEIGHT.path * mean((term) => name?.inPath[term]) +
        (best ? headingScore(best, inHeading) : 0);
      return isPage ? score : score * OTHER_FILE_WORTH;
    };
  }
}
