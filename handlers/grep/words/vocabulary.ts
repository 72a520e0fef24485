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
  return { tokens: sorted.join("\n"), starts, length, cut };
}

function tokenAt({ tokens, starts }: Vocabulary, id: number): string {
  return tokens.slice(starts[id], (starts[id + 1] ?? 0) - 1);
}

/** The id of the first token that does not sort before `token`. */
function placeOf(vocabulary: Vocabulary, token: string): number {
  let low = 0;
  let high = vocabulary.starts.length - 1;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (tokenAt(vocabulary, middle) < token) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Gives nothing if the document lacks any token of the term. */
export function idsOf(vocabulary: Vocabulary, { tokens, prefix }: Term): TermIds | undefined {
  const leading: number[] = [];
  for (const token of tokens) {
    const low = placeOf(vocabulary, token);
    const found = low < vocabulary.starts.length - 1 && tokenAt(vocabulary, low) === token;
    if (leading.length === tokens.length - 1) {
      const high = prefix ? placeOf(vocabulary, `${token}\uffff`) : low + Number(found);
      return high > low ? { leading, low, high, exact: found ? low : -1 } : undefined;
    }
    if (!found) break;
    leading.push(low);
  }
  return undefined;
}
