import { type Form, LARGEST_QUICK } from "../form.js";
import { isHtml, XHTML } from "../source.js";
import { htmlLines } from "./html.js";
import { LONG_MARKDOWN, markdownLines } from "./markdown.js";
import { type Line, plainLines } from "./prose.js";
import { setextLines } from "./setext.js";
import type { Vocabulary } from "./vocabulary.js";
import { indexWords, sizeOfIndex, sizeOfVocabulary, type WordIndex } from "./word-index.js";

const TRANSLATED = new Map([
  ["text/markdown", markdownLines],
  ["text/x-setext", setextLines],
]);
/** A larger file is sent as it is, so it has no sections to link to. */
const LARGEST_TRANSLATED = 2 ** 20;

export const isPage = (type: string): boolean => isHtml(type) || TRANSLATED.has(type);

function linesOf(text: string, type: string): Iterable<Line> {
  if (isHtml(type)) return htmlLines(text, type === XHTML);
  const translated = text.length <= LARGEST_TRANSLATED ? TRANSLATED.get(type) : undefined;
  try {
    return (translated ?? plainLines)(text);
  } catch (error) {
    // A document that is past one of its translator's limits must not fail the search of all the others.
    if (error instanceof RangeError) return plainLines(text);
    throw error;
  }
}

export const WORDS: Form<WordIndex, Vocabulary> = {
  name: "words",
  make: (text, type) => indexWords(linesOf(text, type)),
  largestQuick: (type) => (TRANSLATED.has(type) ? LONG_MARKDOWN : LARGEST_QUICK),
  sizeOf: sizeOfIndex,
  summarize: ({ vocabulary }) => ({ summary: vocabulary, size: sizeOfVocabulary(vocabulary) }),
};
