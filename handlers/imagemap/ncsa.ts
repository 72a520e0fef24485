// NCSA's and Apache's `rect URL x,y x,y`, and CERN's `rect (x,y) (x,y) URL`. Each line shows which it is.
import {
  type Area,
  type Link,
  type MapFile,
  NO_CONTENT,
  OUTLINES,
  quote,
  readEach,
  readNumber,
  readUrl,
  type Statement,
  type Target,
} from "./map.js";
import { point } from "./shapes.js";

const WORDS = new Map<string, Target>([
  ["menu", "menu"],
  ["map", "menu"],
  ["referer", "referer"],
  ["nocontent", "nocontent"],
  ["error", "error"],
]);

interface Operands {
  target: Target;
  label: string | undefined;
  numbers: number[];
}

/** The first word, and the rest. */
function shift(text: string): [string, string] {
  const end = text.search(/\s|$/);
  return [text.slice(0, end), text.slice(end).trimStart()];
}

/** A target, then numbers and a quoted label in any order, then perhaps a comment. */
function ncsaOperands(text: string): Operands {
  const [word, rest] = shift(text);
  const target = WORDS.get(word.toLowerCase()) ?? readUrl(word || undefined);
  const operands: Operands = { target, label: undefined, numbers: [] };
  for (const [token, label] of rest.matchAll(/"([^"]*)"?|#|[^\s,"#]+/g)) {
    if (token === "#") break;
    if (label === undefined) operands.numbers.push(readNumber(token));
    else operands.label ??= label;
  }
  return operands;
}

/** Pairs in brackets and a circle's radius, then what NCSA puts first. */
function cernOperands(text: string, hasRadius: boolean): Operands {
  const pairs = /^(?:\([^()]*\)[\s,]*)+/.exec(text)?.[0];
  if (pairs === undefined) throw new SyntaxError('a "(" has no ")"');
  const numbers = (pairs.match(/[^\s,()]+/g) ?? []).map(readNumber);
  let rest = text.slice(pairs.length);
  if (hasRadius && numbers.length === 2) {
    const [radius, tail] = shift(rest);
    numbers.push(readNumber(radius));
    rest = tail;
  }
  const operands = ncsaOperands(rest);
  if (operands.numbers.length > 0) throw new SyntaxError("after coordinates in brackets, the URL comes last");
  return { ...operands, numbers };
}

function linkOperands(keyword: string, text: string): Omit<Operands, "numbers"> {
  const { numbers, ...link } = ncsaOperands(text);
  if (numbers.length > 0) throw new SyntaxError(`${keyword} takes a URL and no coordinates`);
  return link;
}

export function parseNcsa(statements: readonly Statement[]): MapFile {
  const areas: Area[] = [];
  let fallback: Link = NO_CONTENT;
  let base: Target | undefined;
  const faults = readEach(statements, ({ text, line }) => {
    const word = text.slice(0, text.search(/[\s(]|$/));
    const keyword = word.toLowerCase();
    const rest = text.slice(word.length).trimStart();
    const makeShape = keyword === "point" ? point : OUTLINES.get(keyword);
    if (makeShape) {
      const isCern = rest.startsWith("(");
      const { numbers, ...link } = isCern
        ? cernOperands(rest, keyword.startsWith("circ"))
        : ncsaOperands(rest);
      areas.push({ ...link, base, line, shape: makeShape(numbers) });
    } else if (keyword === "default" || keyword === "def") {
      fallback = { ...linkOperands(keyword, rest), line };
    } else if (keyword === "base" || keyword === "base_uri") {
      base = linkOperands(keyword, rest).target;
    } else {
      throw new SyntaxError(`expected rect, circle, poly, point, default or base, not ${quote(word)}`);
    }
  });
  // As in Apache, points and the default are settled at the end of the file, so they take its last base.
  const settled = areas.map((area) => (area.shape.kind === "point" ? { ...area, base } : area));
  return { maps: { areas: settled, onMiss: { ...fallback, base } }, faults };
}
