// The flags `v` and `p`: from the lines that match to the passages that a search reports.
import { type Document, endOf, Join, lineCount, startOf } from "./document.js";
import type { Passage } from "./finder.js";
import type { Query } from "./query.js";

function isBlank({ body }: Document, line: number): boolean {
  for (let at = startOf(body, line), end = endOf(body, line); at < end; at++) {
    if (body.bytes[at] !== 0x20 && body.bytes[at] !== 0x09) return false;
  }
  return true;
}

/** Each line; or each paragraph, which in a page is a block and elsewhere lies between blank lines. */
function* unitsOf(document: Document, paragraphs: boolean): Generator<Passage> {
  const count = lineCount(document.body);
  const endsAt = (line: number): boolean =>
    document.layout ? document.layout.joins[line] === Join.Paragraph : isBlank(document, line + 1);
  for (let line = 0; line < count; line++) {
    if (paragraphs && isBlank(document, line)) continue;
    const first = line;
    while (paragraphs && line + 1 < count && !endsAt(line)) line++;
    yield { first, last: line, marks: [] };
  }
}

export function* select(document: Document, hits: Iterable<Passage>, query: Query): Generator<Passage> {
  if (!query.invert && !query.paragraphs) return yield* hits;
  const upcoming = hits[Symbol.iterator]();
  let hit = upcoming.next();
  if (hit.done && !query.invert) return;
  let matchedUpTo = -1;
  for (const unit of unitsOf(document, query.paragraphs)) {
    for (; !hit.done && hit.value.first <= unit.last; hit = upcoming.next()) {
      matchedUpTo = Math.max(matchedUpTo, hit.value.last);
      if (hit.value.first >= unit.first) unit.marks.push(...hit.value.marks);
    }
    const matches = matchedUpTo >= unit.first;
    if (matches !== query.invert) yield unit;
  }
}
