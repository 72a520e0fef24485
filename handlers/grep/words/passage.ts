// What a result shows of a document.
import { view } from "../document.js";
import type { Excerpt } from "../examine.js";
import { lastAtMost } from "../fold.js";
import type { SectionEvidence } from "./evidence.js";
import { findHitsBetween, type Terms } from "./hits.js";
import { TERM_LEVEL } from "./prose.js";
import { tokenPattern } from "./tokens.js";
import { type IndexedSection, sectionAt, type WordIndex } from "./word-index.js";

export interface Preview {
  readonly title: Excerpt | undefined;
  /** The heading of the best section, unless that is the title, and the fragment that leads there. */
  readonly heading: Excerpt | undefined;
  readonly fragment: string;
  readonly passage: Excerpt | undefined;
}

/** In bytes: a passage, the most of it that leads up to the first hit, and a title or heading. */
const WIDTH = { passage: 300, lead: 90, heading: 200 };
const NEWLINE = 0x0a;
const TOKEN = tokenPattern();

const offsetOf = ({ offsets, bytes }: WordIndex, at: number): number => offsets[at] ?? bytes.length;
const isEdge = (index: WordIndex, at: number): boolean =>
  at < 0 || at >= index.ids.length || index.bytes[offsetOf(index, at)] === NEWLINE;

/** Quotes from one position up to another, or as far as `width` allows. Hits that touch share a mark. */
function quote(index: WordIndex, terms: Terms, from: number, end: number, width: number): Excerpt {
  const opens = isEdge(index, from - 1);
  const start = opens ? offsetOf(index, from - 1) + 1 : offsetOf(index, from);
  // Any amount of punctuation may lie around a word.
  const first = Math.max(start, offsetOf(index, from) - WIDTH.lead);
  let to = from + 1;
  while (to < end && offsetOf(index, to) - first <= width) to++;
  const marked = new Uint8Array(to - from);
  const take = (_: number, first: number, last: number): void =>
    void marked.fill(1, Math.max(0, first - from), last - from);
  findHitsBetween(index, terms, { take }, from, to);

  const last = Math.min(offsetOf(index, to), first + 2 * width);
  const text = view(index.bytes)
    .toString("utf8", first, last)
    .replace(/^\ufffd+|\ufffd$/g, "");
  const pieces = [opens && first === start ? "" : "…"];
  let done = 0;
  for (const [at, { 0: token, index: offset }] of [...text.matchAll(TOKEN)].entries()) {
    if (!marked[at]) continue;
    const before = text.slice(done, offset);
    if (marked[at - 1]) pieces.splice(-2, 2, pieces.at(-2) + before + token, "");
    else pieces.push(pieces.pop() + before, token, "");
    done = offset + token.length;
  }
  const rest = text.slice(done).trimEnd();
  pieces.push(`${pieces.pop()}${rest}${isEdge(index, to) || /[.。]$/.test(rest) ? "" : "…"}`);
  const line = index.lineNumbers[lastAtMost(index.lineStarts, from)] ?? 1;
  return { line, pieces: pieces.map((piece) => piece.replace(/\s+/g, " ")) };
}

/** From the start of the paragraph if that is near, and no further than the section goes. */
function passageAt(index: WordIndex, terms: Terms, focus: number): Excerpt {
  const { lineStarts, linePlaces, ids } = index;
  let from = focus;
  while (!isEdge(index, from - 1) && offsetOf(index, focus) - offsetOf(index, from - 1) <= WIDTH.lead) from--;
  let line = lastAtMost(lineStarts, focus);
  const section = sectionAt(linePlaces[line] ?? 0);
  const isWithin = (next: number): boolean =>
    sectionAt(linePlaces[next] ?? 0) === section && (lineStarts[next] ?? 0) < focus + WIDTH.passage;
  while (line < lineStarts.length && isWithin(line)) line++;
  return quote(index, terms, from, lineStarts[line] ?? ids.length, WIDTH.passage);
}

/** The first word from a position on that is in no heading. */
function textAfter(index: WordIndex, position: number): number | undefined {
  let at = position;
  while (at < index.ids.length) {
    const { from, to } =
      index.sections[sectionAt(index.linePlaces[lastAtMost(index.lineStarts, at)] ?? 0)] ?? {};
    if (from !== undefined && to !== undefined && at >= from && at < to) at = to;
    else if (isEdge(index, at)) at++;
    else return at;
  }
  return undefined;
}

export function preview(index: WordIndex, terms: Terms, best: SectionEvidence | undefined): Preview {
  const section = best?.section;
  // A definition is best read from its start.
  const isDefined = section?.level === TERM_LEVEL && best?.inHeading.every(Boolean);
  const focus = (isDefined ? undefined : best?.focus) ?? textAfter(index, section?.to ?? 0);
  const quoteHeading = (of: IndexedSection | undefined): Excerpt | undefined =>
    of && of.to > 0 ? quote(index, terms, of.from, of.to, WIDTH.heading) : undefined;
  const title = quoteHeading(index.title);
  const heading = quoteHeading(section);
  const isInTitle = title?.pieces.join("").startsWith(heading?.pieces.join("") ?? "") && !section?.id;
  return {
    title,
    heading: isInTitle || section === index.title ? undefined : heading,
    fragment: section?.id ?? "",
    passage: focus === undefined ? undefined : passageAt(index, terms, focus),
  };
}
