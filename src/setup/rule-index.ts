// The search for loops tries sample paths from every rule. Without an index, each would be tried on every other rule.
import { applyRules, type Location, type Rule, type Ruling } from "../site/rules.js";

const PIECE_LENGTH = 4;
/** In a `match`, what may stand for something other than itself. */
const NOT_PLAIN = /\*|:\w*|%(?:[\da-f]{2})?/i;
const REGEX_TOKEN = /\\.|\[(?:\\.|[^\]\\])*\]|\{[\d,]*\}|./gs;
/** Escapes such as `\x41`, which go on after their first letter. */
const LONG_ESCAPE = /\\[\dckux]/;

/** What one site's redirects and rewrites make of a request. */
export type Apply = (location: Location) => Ruling;

const foldAscii = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

/** The runs of plain characters outside all groups, which every match of the expression holds. */
function plainRuns(regex: string): string[] {
  if (LONG_ESCAPE.test(regex)) return [];
  const tokens = regex.match(REGEX_TOKEN) ?? [];
  let depth = 0;
  let runs = "";
  for (const [index, token] of tokens.entries()) {
    if (token === "|" && depth === 0) return [];
    if (token === "(") depth++;
    if (token === ")") depth--;
    const isPlain = depth === 0 && /^(?:[\w/-]|\\[/.-])$/.test(token);
    const isOptional = /^[?*{]/.test(tokens[index + 1] ?? "");
    runs += isPlain && !isOptional ? token.at(-1) : " ";
  }
  return runs.split(" ");
}

function piecesOf(text: string, length: number): string[] {
  return Array.from({ length: text.length - length + 1 }, (_, at) => text.slice(at, at + length));
}

/** Short pieces of text that every path holds which the rule matches. */
function cluesOf({ config: { match, regex = "" }, pattern }: Rule): string[] {
  const texts = [pattern.opening, ...(match?.split(NOT_PLAIN) ?? plainRuns(regex))].filter(Boolean);
  return [
    ...new Set(texts.flatMap((text) => piecesOf(foldAscii(text), Math.min(text.length, PIECE_LENGTH)))),
  ];
}

/** The index of each rule, under the clue that the fewest others share, or under "" if it has none. */
function byRarestClue(rules: readonly Rule[]): Map<string, number[]> {
  const clues = rules.map(cluesOf);
  const counts = new Map<string, number>();
  for (const clue of clues.flat()) counts.set(clue, (counts.get(clue) ?? 0) + 1);
  const filed = new Map<string, number[]>();
  for (const [index, own] of clues.entries()) {
    const [rarest = ""] = own.sort((a, b) => (counts.get(a) ?? 0) - (counts.get(b) ?? 0));
    const alike = filed.get(rarest) ?? [];
    alike.push(index);
    filed.set(rarest, alike);
  }
  return filed;
}

/** Does as `applyRules` with the redirects and rewrites, but tries only those whose clue is in the path. */
export function indexRules(all: readonly Rule[]): Apply {
  const rules = all.filter(({ target }) => target);
  const filed = byRarestClue(rules);
  const lengths = [...new Set([...filed.keys()].map(({ length }) => length))];
  return (location) => {
    const candidates = new Set<number>();
    // A rewrite brings in the rules for its own path.
    for (const paths = [location.path]; ; ) {
      const folded = foldAscii(paths.at(-1) ?? "");
      for (const piece of new Set(lengths.flatMap((length) => piecesOf(folded, length))))
        for (const index of filed.get(piece) ?? []) candidates.add(index);
      const tried = [...candidates].sort((a, b) => a - b).map((index) => rules[index] as Rule);
      const ruling = applyRules(tried, location);
      const next = ruling.locations.find(({ path }) => !paths.includes(path));
      if (!next) return ruling;
      paths.push(next.path);
    }
  };
}
