// What one document says for a query. It is gathered in one pass, before the rarity of the terms is known.
import { lastAtMost } from "../fold.js";
import { findHits, type HitTaker, type Terms } from "./hits.js";
import { Role } from "./prose.js";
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
  readonly inHeading: Float64Array;
  /** The share of the heading that the terms make up. */
  readonly fit: number;
  /** How close together the terms come, at their closest. */
  readonly nearness: number;
  /** The position at which they do so below the heading, if any is there. */
  readonly focus: number | undefined;
}

export interface Evidence {
  /** By term: the worth of all its hits, and of the best in the title. */
  readonly counts: Float64Array;
  readonly inTitle: Float64Array;
  readonly best: SectionEvidence | undefined;
}

/** The hits of one section so far. One serves a whole document, since a common word has very many. */
class Tally implements SectionEvidence {
  section: IndexedSection;
  readonly inHeading: Float64Array;
  nearness = 0;
  focus: number | undefined;
  worth = 0;
  #nearestInText = 0;
  #inName = 0;
  /** The number of tokens in the query. */
  readonly #span: number;
  /** By term, of its latest hit. With none, the worth is 0. */
  readonly #froms: Int32Array;
  readonly #tos: Int32Array;
  readonly #worths: Float64Array;

  constructor(section: IndexedSection, terms: number, span: number) {
    this.section = section;
    this.#span = span;
    this.inHeading = new Float64Array(terms);
    this.#froms = new Int32Array(terms);
    this.#tos = new Int32Array(terms);
    this.#worths = new Float64Array(terms);
  }

  get fit(): number {
    return Math.min(1, this.#inName / Math.max(1, this.section.nameEnd - this.section.from));
  }

  begin(section: IndexedSection): void {
    this.section = section;
    this.focus = undefined;
    this.nearness = this.worth = this.#nearestInText = this.#inName = 0;
    for (let term = 0; term < this.#worths.length; term++)
      this.inHeading[term] = this.#worths[term] = this.#tos[term] = 0;
  }

  copy(): SectionEvidence {
    const { section, fit, nearness, focus } = this;
    return { section, inHeading: this.inHeading.slice(), fit, nearness, focus };
  }

  add(term: number, from: number, to: number, worth: number, role: Role): void {
    const terms = this.#worths.length;
    this.#froms[term] = from;
    this.#tos[term] = to;
    this.#worths[term] = worth;
    this.worth += worth;
    let near = 0;
    let ordered = 0;
    let start = from;
    for (let other = 0; other < terms; other++) {
      const itsWorth = this.#worths[other] as number;
      if (itsWorth === 0) continue;
      const itsFrom = this.#froms[other] as number;
      const between = other === term ? 0 : Math.max(0, to - itsFrom - this.#span);
      near += itsWorth / (1 + between / HALF_NEAR);
      if (between > 4 * HALF_NEAR) continue;
      if (other === 0 || (itsFrom > 0 && this.#tos[other - 1] === itsFrom)) ordered += itsWorth;
      start = Math.min(start, itsFrom);
    }
    const nearness = ((1 - IN_ORDER) * near + IN_ORDER * ordered) / terms;
    this.nearness = Math.max(this.nearness, nearness);
    if (role === Role.Heading) {
      const isName = to <= this.section.nameEnd;
      if (isName) this.#inName += (to - from) * worth;
      this.inHeading[term] = Math.max(this.inHeading[term] as number, isName ? worth : worth / 2);
    } else if (nearness > this.#nearestInText) {
      this.#nearestInText = nearness;
      // The token after a heading is the break that opens its text.
      this.focus = Math.max(start, Math.min(from, this.section.to + 1));
    }
  }
}

type Rate = (evidence: SectionEvidence) => number;

class Gatherer implements HitTaker {
  readonly #index: WordIndex;
  readonly #rate: Rate;
  readonly #counts: Float64Array;
  readonly #inTitle: Float64Array;
  readonly #tally: Tally;
  #best: SectionEvidence | undefined;
  #bestRating = 0;
  #line = 0;

  constructor(index: WordIndex, terms: Terms, rate: Rate) {
    const span = terms.reduce((sum, term) => sum + (term ? term.leading.length + 1 : 0), 0);
    this.#index = index;
    this.#rate = rate;
    this.#counts = new Float64Array(terms.length);
    this.#inTitle = new Float64Array(terms.length);
    this.#tally = new Tally(index.sections[0] as IndexedSection, terms.length, span);
  }

  take(term: number, from: number, to: number, exact: boolean): void {
    const count = this.#counts[term] as number;
    if (count >= MOST_WEIGHED) return;
    const { lineStarts, linePlaces, sections, title } = this.#index;
    const next = this.#line + 1;
    if (next < lineStarts.length && (lineStarts[next] as number) < to)
      this.#line = lastAtMost(lineStarts, to - 1);
    const place = linePlaces[this.#line] as number;
    const section = sections[sectionAt(place)] as IndexedSection;
    const role = roleAt(place);
    if (this.#tally.section !== section) {
      this.#endSection();
      this.#tally.begin(section);
    }
    const worth = (exact ? 1 : PREFIX_WORTH) * (role === Role.Links ? LINK_WORTH : 1);
    this.#counts[term] = count + worth;
    if (section === title && role === Role.Heading)
      this.#inTitle[term] = Math.max(this.#inTitle[term] as number, worth);
    this.#tally.add(term, from, to, worth, role);
  }

  finish(): Evidence {
    this.#endSection();
    return { counts: this.#counts, inTitle: this.#inTitle, best: this.#best };
  }

  #endSection(): void {
    const tally = this.#tally;
    const rating = tally.worth > 0 ? this.#rate(tally) + (0.1 * tally.worth) / (tally.worth + 3) : 0;
    if (rating <= this.#bestRating) return;
    this.#best = tally.copy();
    this.#bestRating = rating;
  }
}

/** `rate` chooses among the sections. Of two that it rates alike, the one with more hits is the better. */
export function gatherEvidence(index: WordIndex, terms: Terms, rate: Rate): Evidence {
  const gatherer = new Gatherer(index, terms, rate);
  findHits(index, terms, gatherer);
  return gatherer.finish();
}
