// The words in a file's name, and in the names of its folders.
import { displayName } from "../../../src/internal.js";
import { PREFIX_WORTH } from "./evidence.js";
import type { Term } from "./terms.js";
import { foldText, tokensOf } from "./tokens.js";

/** How a file's path bears on a query. */
export interface NameMatch {
  /** By term, from 0 to 1: how well the file's own name holds it. */
  readonly inName: readonly number[];
  /** By term: the same for the folders and the suffix, which say less of one file. */
  readonly inPath: readonly number[];
  /** The share of the name that the terms make up. */
  readonly fit: number;
}

/** Where the words of `TaxReturn2024` and `HTTPServer` meet. */
const SEAM = /(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})|(?<=\p{L})(?=\p{N})|(?<=\p{N})(?=\p{L})/gu;

/** A name's tokens as it is written, and as it is with its seams opened. */
const readingsOf = (name: string): string[][] => [
  tokensOf(name),
  tokensOf(name.normalize().replace(SEAM, " ")),
];

function worthIn(name: readonly string[], { tokens, prefix }: Term): number {
  const last = tokens.length - 1;
  let worth = 0;
  for (let at = 0; at + last < name.length; at++) {
    if (!tokens.every((token, index) => index === last || name[at + index] === token)) continue;
    if (name[at + last] === tokens[last]) return 1;
    if (prefix && name[at + last]?.startsWith(tokens[last] ?? "")) worth = PREFIX_WORTH;
  }
  return worth;
}

/** Gives nothing if the path holds none of the terms. An index page goes by its folder's name. */
export function matchName(path: string, terms: readonly Term[], isPage: boolean): NameMatch | undefined {
  const shown = displayName(path);
  const folded = foldText(shown);
  if (!terms.some(({ tokens }) => folded.includes(tokens[0] ?? ""))) return undefined;
  const folders = shown.split("/");
  const file = folders.pop() ?? "";
  const stem = file.replace(/(?<=.)\.[^.]*$/, "");
  const name = readingsOf(isPage ? (stem === "index" ? (folders.at(-1) ?? "") : stem) : file);
  const whole = readingsOf(shown);
  const best = (readings: string[][]): number[] =>
    terms.map((term) => Math.max(...readings.map((tokens) => worthIn(tokens, term))));
  const inName = best(name);
  const matched = terms.reduce((sum, { tokens }, index) => sum + tokens.length * (inName[index] ?? 0), 0);
  const length = (name[0]?.length ?? 0) - Number(!isPage && stem !== file);
  return { inName, inPath: best(whole), fit: Math.min(1, matched / Math.max(1, length)) };
}
