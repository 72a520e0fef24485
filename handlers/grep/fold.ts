/** Text in one letter case, as UTF-8. */
export interface Folded {
  readonly bytes: Uint8Array;
  /** The offsets, in the original and here, that follow each character whose size folding changed. */
  readonly originalAt: Uint32Array;
  readonly foldedAt: Uint32Array;
}

const CASED_BEYOND_ASCII = /(?![\0-\x7f])\p{Changes_When_Casemapped}/gu;
export const NO_OFFSETS = new Uint32Array(0);
const encoder = new TextEncoder();
const known = new Map<string, string>([["İ", "i"]]);

/** The way through upper case joins forms such as ς and σ, or ß and ss. */
function foldCharacter(character: string): string {
  let folded = known.get(character);
  if (folded === undefined) {
    folded = character.toLowerCase().toUpperCase().toLowerCase();
    known.set(character, folded);
  }
  return folded;
}

/** Folds each character by itself, so a text that holds a word still holds it once both are folded. */
export function fold(text: string): Folded {
  const originalAt: number[] = [];
  const foldedAt: number[] = [];
  let measured = 0;
  let offset = 0;
  let growth = 0;
  const replaced = text.replace(CASED_BEYOND_ASCII, (character, index: number) => {
    const folded = foldCharacter(character);
    const change = folded === character ? 0 : Buffer.byteLength(folded) - Buffer.byteLength(character);
    if (change !== 0) {
      offset += Buffer.byteLength(text.slice(measured, index + character.length));
      measured = index + character.length;
      growth += change;
      originalAt.push(offset);
      foldedAt.push(offset + growth);
    }
    return folded;
  });
  const pack = (offsets: number[]): Uint32Array =>
    offsets.length > 0 ? Uint32Array.from(offsets) : NO_OFFSETS;
  return {
    bytes: encoder.encode(replaced.toLowerCase()),
    originalAt: pack(originalAt),
    foldedAt: pack(foldedAt),
  };
}

/** The index of the last entry that is at most `value`, or -1. */
export function lastAtMost(sorted: Uint32Array, value: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? 0) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Carries an offset between a text and its folded form, in either direction. */
export function translate(offset: number, from: Uint32Array, to: Uint32Array): number {
  if (from.length === 0) return offset;
  const index = lastAtMost(from, offset);
  const moved = index < 0 ? offset : offset - (from[index] ?? 0) + (to[index] ?? 0);
  // An offset inside a character that grew must stay inside that character.
  return Math.min(moved, (to[index + 1] ?? Number.POSITIVE_INFINITY) - 1);
}
