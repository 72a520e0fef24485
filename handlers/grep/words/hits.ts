import type { TermIds } from "./vocabulary.js";
import type { WordIndex } from "./word-index.js";

export interface HitTaker {
  /** Gets a term's place in the query, and the positions of its first token and of the one after its last. */
  take(term: number, from: number, to: number, exact: boolean): void;
}

/** A query in the ids of one document, which may lack some of its terms. */
export type Terms = readonly (TermIds | undefined)[];

/** Sorting costs more than reading every position, once more than one in this many may end a term. */
const SPARSE = 16;
/** The most positions that are sorted. One array serves every document, since making one costs more than using it. */
const gathered = new Uint32Array(2 ** 14);

/** The positions at which a term may end, in order, or nothing if they are too many. The next call overwrites them. */
function sparseEnds({ postings, postingStarts }: WordIndex, terms: Terms): Uint32Array | undefined {
  const most = Math.min(gathered.length, postings.length / SPARSE);
  let count = 0;
  for (const term of terms) {
    if (!term) continue;
    const end = postingStarts[term.high] as number;
    let at = postingStarts[term.low] as number;
    if (count + end - at > most) return undefined;
    while (at < end) gathered[count++] = postings[at++] as number;
  }
  return gathered.subarray(0, count).sort();
}

function reportAt(ids: WordIndex["ids"], at: number, terms: Terms, taker: HitTaker): void {
  const id = ids[at] as number;
  for (let index = 0; index < terms.length; index++) {
    const term = terms[index];
    if (!term || id < term.low || id >= term.high) continue;
    const { leading } = term;
    const from = at - leading.length;
    let same = 0;
    while (from >= 0 && same < leading.length && ids[from + same] === leading[same]) same++;
    if (same === leading.length) taker.take(index, from, at + 1, id === term.exact);
  }
}

/** Reports each occurrence of the terms that ends between two positions, in the order of their ends. */
export function findHitsBetween(
  { ids }: WordIndex,
  terms: Terms,
  taker: HitTaker,
  start: number,
  end: number,
): void {
  for (let at = start; at < end; at++) reportAt(ids, at, terms, taker);
}

/** The same for a whole document. */
export function findHits(index: WordIndex, terms: Terms, taker: HitTaker): void {
  const { ids, postingStarts } = index;
  const ends = sparseEnds(index, terms);
  if (ends) {
    // Two terms can end in one token.
    for (let at = 0; at < ends.length; at++)
      if (at === 0 || ends[at] !== ends[at - 1]) reportAt(ids, ends[at] as number, terms, taker);
    return;
  }
  const mayEnd = new Uint8Array(postingStarts.length);
  for (const term of terms) if (term) mayEnd.fill(1, term.low, term.high);
  for (let at = 0; at < ids.length; at++) if (mayEnd[ids[at] as number]) reportAt(ids, at, terms, taker);
}
