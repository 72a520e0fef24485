// What one document says for a query. It is gathered in one pass, before the rarity of the terms is known.
import { findHits } from "./hits.js";
import { Role } from "./prose.js";
import type { TermIds } from "./vocabulary.js";
import { type IndexedSection, roleAt, sectionAt, type WordIndex } from "./word-index.js";

/** What a hit is worth, against 1, if it is only the start of a word, or lies in a line of links. */
export const PREFIX_WORTH = 0.5;
const LINK_WORTH = 0.4;
/** Terms that have this many other words between them count as half near. */
const HALF_NEAR = 5;
/** The part of nearness that takes the terms side by side, in the query's order. */
const IN_ORDER = 0.15;
/** Further hits of one term in one document would change its rank little, and would hold up other searches. */
const MOST_WEIGHED = 20_000;

/** What one section says. All but `focus` run from 0 to 1. */
export interface SectionEvidence {
  readonly section: IndexedSection;
  /** By term: how well the heading holds it. */
  readonly inHeading: readonly number[];
  /** The share of the heading that the terms make up. */
  readonly fit: number;
  /** How close together the terms come, at their closest. */
  readonly nearness: number;
  /** The position at which they do so below the heading, if any is there. */
  readonly focus: number | undefined;
}

export interface Evidence {
  /** By term: the worth of all its hits, and of the best in the title. */
  readonly counts: readonly number[];
  readonly inTitle: readonly number[];
  readonly best: SectionEvidence | undefined;
}

/** The hits of one section so far. */
class Tally implements SectionEvidence {
  readonly section: IndexedSection;
  readonly inHeading: number[];
  nearness = 0;
  focus: number | undefined;
  worth = 0;
  #nearestInText = 0;
  #inName = 0;
  /** By term: its latest hit. */
  readonly #latest: ({ from: number; to: number; worth: number } | undefined)[];

  constructor(section: IndexedSection, terms: number) {
    this.section = section;
    this.inHeading = new Array(terms).fill(0);
    this.#latest = new Array(terms).fill(undefined);
  }

  get fit(): number {
    return Math.min(1, this.#inName / Math.max(1, this.section.nameEnd - this.section.from));
  }

  /** `span` is the number of tokens in the query. */
  add(term: number, from: number, to: number, worth: number, role: Role, span: number): void {
    const latest = this.#latest;
    latest[term] = { from, to, worth };
    this.worth += worth;
    let [near, ordered, start] = [0, 0, from];
    for (let other = 0; other < latest.length; other++) {
      const hit = latest[other];
      if (!hit) continue;
      const between = other === term ? 0 : Math.max(0, to - hit.from - span);
      near += hit.worth / (1 + between / HALF_NEAR);
      if (between > 4 * HALF_NEAR) continue;
      if (other === 0 || latest[other - 1]?.to === hit.from) ordered += hit.worth;
      start = Math.min(start, hit.from);
    }
    const nearness = ((1 - IN_ORDER) * near + IN_ORDER * ordered) / latest.length;
    this.nearness = Math.max(this.nearness, nearness);
    if (role === Role.Heading) {
      const isName = to <= this.section.nameEnd;
      if (isName) this.#inName += (to - from) * worth;
      this.inHeading[term] = Math.max(this.inHeading[term] ?? 0, isName ? worth : worth / 2);
    } else if (nearness > this.#nearestInText) {
      this.#nearestInText = nearness;
      // The token after a heading is the break that opens its text.
      this.focus = Math.max(start, Math.min(from, this.section.to + 1));
    }
  }
}

/** `rate` chooses among the sections. Of two that it rates alike, the one with more hits is the better. */
export function gatherEvidence(
  index: WordIndex,
  terms: readonly (TermIds | undefined)[],
  rate: (evidence: SectionEvidence) => number,
): Evidence {
  const { lineStarts, linePlaces, sections, title } = index;
  const counts = terms.map(() => 0);
  const inTitle = terms.map(() => 0);
  const span = terms.reduce((sum, term) => sum + (term ? term.leading.length + 1 : 0), 0);
  let line = 0;
  let tally: Tally | undefined;
  let best: Tally | undefined;
  let bestRating = 0;
  const endSection = (): void => {
    const rating = tally ? rate(tally) + (0.1 * tally.worth) / (tally.worth + 3) : 0;
    if (rating > bestRating) [best, bestRating] = [tally, rating];
  };
  findHits(index, terms, (term, from, to, exact) => {
    if ((counts[term] as number) >= MOST_WEIGHED) return;
    while (line + 1 < lineStarts.length && (lineStarts[line + 1] as number) < to) line++;
    const place = linePlaces[line] ?? 0;
    const section = sections[sectionAt(place)] as IndexedSection;
    const role = roleAt(place);
    if (tally?.section !== section) {
      endSection();
      tally = new Tally(section, terms.length);
    }
    const worth = (exact ? 1 : PREFIX_WORTH) * (role === Role.Links ? LINK_WORTH : 1);
    counts[term] = (counts[term] ?? 0) + worth;
    if (section === title && role === Role.Heading) inTitle[term] = Math.max(inTitle[term] ?? 0, worth);
    tally.add(term, from, to, worth, role, span);
  });
  endSection();
  return { counts, inTitle, best };
}
