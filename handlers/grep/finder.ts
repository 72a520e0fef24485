import { endOf, lineCount, startOf, type Text, view } from "./document.js";
import { fold, lastAtMost, NO_OFFSETS, translate } from "./fold.js";
import type { Query } from "./query.js";
import { filteredScanner, scanner } from "./scan.js";

/** Offsets in a text's bytes. */
export type Range = readonly [start: number, end: number];

/** Lines `first` to `last`, and the matches in them. */
export interface Passage {
  first: number;
  last: number;
  marks: Range[];
}

/** Gives the lines that match, in order and as they are asked for, with up to `marks` matches in each. */
export type Finder = (text: Text, marks: number) => Iterable<Passage>;

function literalFinder({ text: words, ignoreCase }: Query): Finder {
  const needle = ignoreCase ? fold(words).bytes : Buffer.from(words);
  const scan = ignoreCase ? filteredScanner(needle) : scanner(needle);
  return function* (text, marks) {
    const { bytes, originalAt, foldedAt } = ignoreCase
      ? text.folded
      : { bytes: text.bytes, originalAt: NO_OFFSETS, foldedAt: NO_OFFSETS };
    const after = (line: number): number => translate(startOf(text, line + 1), originalAt, foldedAt);
    for (let at = scan(bytes, 0, text.filters); at !== -1; ) {
      const first = lastAtMost(text.starts, translate(at, foldedAt, originalAt));
      const passage: Passage = { first, last: first, marks: [] };
      do {
        const end = translate(at + needle.length, foldedAt, originalAt);
        passage.marks.push([translate(at, foldedAt, originalAt), end]);
        while (startOf(text, passage.last + 1) < end) passage.last++;
        at = scan(bytes, passage.marks.length < marks ? at + needle.length : after(first), text.filters);
      } while (at !== -1 && at < after(first));
      yield passage;
    }
  };
}

/** Unicode mode where the pattern allows it; the older syntax forgives escapes such as `\-` and `\"`. */
export function compilePattern({ text, ignoreCase }: Query): RegExp {
  if (/\[:[a-z]{4,6}:\]/.test(text)) {
    throw new SyntaxError("A pattern cannot use classes such as [:alpha:]. Write \\p{L}, \\d or \\s.");
  }
  const flags = ignoreCase ? "gsi" : "gs";
  try {
    return new RegExp(text, `${flags}u`);
  } catch (strict) {
    try {
      if (!/\\[pPu]\{/.test(text)) return new RegExp(text, flags);
    } catch {
      // The stricter syntax names the fault as well.
    }
    const fault = (strict as Error).message.split(": ").at(-1);
    throw new SyntaxError(`That is not a regular expression: ${fault?.toLowerCase()}.`);
  }
}

function patternFinder(query: Query): Finder {
  const pattern = compilePattern(query);
  return function* (text, marks) {
    const bytes = view(text.bytes);
    // In ASCII, offsets in bytes are offsets in the string, so one decoding serves every line.
    const whole = bytes.toString();
    const ascii = whole.length === bytes.length;
    for (let line = 0, from = 0; line < lineCount(text); line++) {
      const start = startOf(text, line);
      const end = endOf(text, line);
      const content = whole.slice(from, from + (ascii ? end - start : lengthOf(bytes, start, end)));
      from += content.length + 1;
      pattern.lastIndex = 0;
      const found: Range[] = [];
      for (let match = pattern.exec(content); match; match = pattern.exec(content)) {
        const offset = start + (ascii ? match.index : Buffer.byteLength(content.slice(0, match.index)));
        found.push([offset, offset + Buffer.byteLength(match[0])]);
        if (found.length >= marks || match[0] === "") break;
      }
      if (found.length > 0) yield { first: line, last: line, marks: found };
    }
  };
}

/** The length, as a string, of a stretch of UTF-8. */
function lengthOf(bytes: Uint8Array, start: number, end: number): number {
  let length = end - start;
  for (let at = start; at < end; at++) {
    const byte = bytes[at] ?? 0;
    if (byte >= 0xf0) length++;
    else if (byte >>> 6 === 2) length--;
  }
  return length;
}

export function finderFor(query: Query): Finder {
  return query.regex ? patternFinder(query) : literalFinder(query);
}
