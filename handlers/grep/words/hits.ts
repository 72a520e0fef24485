import type { TermIds } from "./vocabulary.js";
import type { WordIndex } from "./word-index.js";

/** Gets a term's place in the query, and the positions of its first token and of the one after its last. */
export type OnHit = (term: number, from: number, to: number, exact: boolean) => void;

/** Reports each occurrence of the terms that ends between two positions, in the order of their ends. */
export function findHits(
  { ids, vocabulary }: WordIndex,
  terms: readonly (TermIds | undefined)[],
  onHit: OnHit,
  [start, end] = [0, ids.length],
): void {
  const mayEnd = new Uint8Array(vocabulary.starts.length);
  for (const term of terms) if (term) mayEnd.fill(1, term.low, term.high);
  for (let at = start; at < end; at++) {
    const id = ids[at] as number;
    if (mayEnd[id] === 0) continue;
    for (let index = 0; index < terms.length; index++) {
      const term = terms[index];
      if (!term || id < term.low || id >= term.high) continue;
      const { leading } = term;
      const from = at - leading.length;
      let same = 0;
      while (from >= 0 && same < leading.length && ids[from + same] === leading[same]) same++;
      if (same === leading.length) onHit(index, from, at + 1, id === term.exact);
    }
  }
}
