import type { Term } from "./terms.js";

/** The distinct tokens of a document, in order. A token's id is its place here, so a prefix is a range of ids. */
export interface Vocabulary {
  readonly tokens: string;
  /** The offset of each token, and then of the end. */
  readonly starts: Uint32Array;
  /** How many tokens the document has, repeats included. */
  readonly length: number;
  /** Whether the document went on past a limit. */
  readonly cut: boolean;
}

/** A term in the ids of one document. */
export interface TermIds {
  /** Of all its tokens but the last. */
  readonly leading: readonly number[];
  /** The last token is any from `low` up to, but not including, `high`. */
  readonly low: number;
  readonly high: number;
  /** The id of the last token as it was typed, or -1. */
  readonly exact: number;
}

export function toVocabulary(sorted: readonly string[], length: number, cut: boolean): Vocabulary {
  const starts = new Uint32Array(sorted.length + 1);
  for (const [id, token] of sorted.entries()) starts[id + 1] = (starts[id] ?? 0) + token.length + 1;
  return { tokens: [...sorted, ""].join("\n"), starts, length, cut };
}

/** Compares the start of the token `id` with `text`, as far as that goes. The newline after a token sorts first. */
function compareStart({ tokens, starts }: Vocabulary, id: number, text: string): number {
  const start = starts[id] as number;
  for (let at = 0; at < text.length; at++) {
    const difference = tokens.charCodeAt(start + at) - text.charCodeAt(at);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** The first id from `low` on for which `compareStart` gives at least `least`. */
function firstFrom(vocabulary: Vocabulary, low: number, text: string, least: 0 | 1): number {
  let high = vocabulary.starts.length - 1;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareStart(vocabulary, middle, text) < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Gives nothing if the document lacks any token of the term. */
export function idsOf(vocabulary: Vocabulary, { tokens, prefix }: Term): TermIds | undefined {
  const { starts } = vocabulary;
  const leading: number[] = [];
  for (const token of tokens) {
    const low = firstFrom(vocabulary, 0, token, 0);
    if (low === starts.length - 1 || compareStart(vocabulary, low, token) !== 0) break;
    const isWhole = (starts[low + 1] as number) - (starts[low] as number) === token.length + 1;
    const isLast = leading.length === tokens.length - 1;
    if (isLast && prefix)
      return { leading, low, high: firstFrom(vocabulary, low, token, 1), exact: isWhole ? low : -1 };
    if (!isWhole) break;
    if (isLast) return { leading, low, high: low + 1, exact: low };
    leading.push(low);
  }
  return undefined;
}
