// The two things that a search asks of a document. Both run the visitor's pattern, on whichever thread may.
import { type Document, endOf, startOf, view } from "./document.js";
import type { Finder, Passage } from "./finder.js";
import type { Query } from "./query.js";
import { select } from "./select.js";

export interface Excerpt {
  /** The line in the source file. */
  readonly line: number;
  /** The text, in pieces: those at odd places matched. */
  readonly pieces: string[];
}

export interface Quotation {
  readonly excerpts: Excerpt[];
  /** Whether the document has further passages. */
  readonly more: boolean;
}

/** How much to quote of one document. The first passage is quoted whatever the limits. */
export interface Allowance {
  readonly passages: number;
  /** Bytes of one passage, and of all. */
  readonly width: number;
  readonly total: number;
  /** Matches to mark in a line. */
  readonly marks: number;
}

/** What an excerpt adds to a reply besides its text. */
const EXCERPT_OVERHEAD = 32;
/** Counting further would change the order little, and would mean reading each file to its end. */
const MOST_COUNTED = 30;
const IN_TITLE = 10_000;
const IN_HEADING = 100;

/** Zero if nothing is selected. A match in the title outweighs any in headings, and one there any in the text. */
export function score(document: Document, find: Finder, query: Query): number {
  let points = 0;
  for (const _ of select(document, find(document.body, 1), query)) if (++points === MOST_COUNTED) break;
  if (points === 0 || query.invert) return points;
  let counted = 0;
  for (const { first } of find(document.outline, 1)) {
    points += first === 0 ? IN_TITLE : IN_HEADING;
    if (++counted === MOST_COUNTED) break;
  }
  return points;
}

/** A passage that is too wide is cut to the part around its first match. */
function excerptOf({ body, layout }: Document, { first, last, marks }: Passage, width: number): Excerpt {
  const bytes = view(body.bytes);
  const boundary = (offset: number): number =>
    (bytes[offset] ?? 0) >>> 6 === 2 ? boundary(offset - 1) : offset;
  const start = startOf(body, first);
  const end = endOf(body, last);
  const [matchStart, matchEnd] = marks[0] ?? [start, start];
  const margin = Math.max(0, width - (matchEnd - matchStart)) >>> 1;
  const from = boundary(Math.max(start, Math.min(matchStart - margin, end - width)));
  const to = boundary(Math.min(end, from + width));
  const pieces: string[] = [];
  let at = from;
  const take = (offset: number): string => {
    const begin = at;
    at = Math.max(at, boundary(Math.min(offset, to)));
    return bytes.toString("utf8", begin, at);
  };
  for (const mark of marks) {
    if (mark[0] >= to) break;
    pieces.push(take(mark[0]), take(mark[1]));
  }
  pieces.push(take(to) + (to < end ? "…" : ""));
  if (from > start) pieces[0] = `…${pieces[0]}`;
  return { line: layout?.numbers[first] ?? first + 1, pieces };
}

export function costOf({ pieces }: Excerpt): number {
  return pieces.reduce((sum, piece) => sum + piece.length, EXCERPT_OVERHEAD);
}

export function quote(document: Document, find: Finder, query: Query, allowance: Allowance): Quotation {
  const excerpts: Excerpt[] = [];
  let spent = 0;
  for (const passage of select(document, find(document.body, allowance.marks), query)) {
    if (excerpts.length >= allowance.passages || spent > Math.max(allowance.total, 0)) {
      return { excerpts, more: true };
    }
    const excerpt = excerptOf(document, passage, allowance.width);
    excerpts.push(excerpt);
    spent += costOf(excerpt);
  }
  return { excerpts, more: false };
}

/** Work for a pattern thread. */
export type Task =
  | { readonly query: Query; readonly documents: readonly Document[] }
  | { readonly query: Query; readonly document: Document; readonly allowance: Allowance };
