import { BREAK, isUnspaced, tokensOf } from "./tokens.js";

/** Something that a document must hold: one token, or several in a row. */
export interface Term {
  readonly tokens: readonly string[];
  /** Whether the last token may be the start of a longer word. */
  readonly prefix: boolean;
}

/** The double quotes of any keyboard. One that is not closed runs to the end. */
const QUOTE = /["“”„«»＂「」『』]/;
/** `read-only`, `sys_path`, `don't` and `3.11` stay together, where `json.dumps` and `a/b` are two words. */
const WORD = /(?:[\p{L}\p{N}\p{M}\xad_'’+#-]|(?<=\p{N})[.,:](?=\p{N}))+/gu;

let segmenter: Intl.Segmenter | undefined;

/** Splits text without spaces into words, by the dictionary. An unknown word comes as single letters, which are rejoined. */
function segmentsOf(word: string): string[] {
  if (![...word].some(isUnspaced)) return [word];
  segmenter ??= new Intl.Segmenter("und", { granularity: "word" });
  const segments: string[] = [];
  let previous: string | undefined;
  for (const { segment } of segmenter.segment(word)) {
    const kind = kindOfLoose(segment);
    segments.push(kind !== undefined && kind === previous ? segments.pop() + segment : segment);
    previous = kind;
  }
  return segments;
}

/** Pieces of one kind belong together. A word that the dictionary knows has none. */
function kindOfLoose(segment: string): string | undefined {
  if (!isUnspaced(segment)) return "spaced";
  if ([...segment].length > 1) return undefined;
  return /\p{sc=Hiragana}/u.test(segment) ? "particle" : "letter";
}

function withoutOuterBreaks(tokens: string[]): string[] {
  const isWord = (token: string): boolean => token !== BREAK;
  return tokens.slice(tokens.findIndex(isWord), tokens.findLastIndex(isWord) + 1);
}

/** The terms of a query, each once. The last is a prefix, unless it is in quotes. */
export function termsOf(query: string): Term[] {
  const all = query
    .split(QUOTE)
    .flatMap((part, index) => {
      const quoted = index % 2 === 1;
      const pieces = quoted ? [part] : (part.match(WORD) ?? []).flatMap(segmentsOf);
      return pieces.map((piece) => ({ tokens: withoutOuterBreaks(tokensOf(piece)), quoted }));
    })
    .filter(({ tokens }) => tokens.length > 0);
  const terms = new Map<string, Term>();
  for (const [index, { tokens, quoted }] of all.entries()) {
    const prefix = index === all.length - 1 && !quoted && !isUnspaced(tokens.at(-1) ?? "");
    const key = tokens.join(" ");
    if (!terms.has(key)) terms.set(key, { tokens, prefix });
  }
  return [...terms.values()];
}
