// Patterns such as `/blog/:year/*`, and regular expressions, matched against a decoded path.

import { type NormalPath, nameBytes, normalisePath } from "../http/path.js";
import { messageOf } from "../text/errors.js";

/** Where a capture starts and ends. A group that took no part has none. */
type Span = readonly [number, number] | undefined;

export interface PathPattern {
  /** The name of each capture in turn: `*` for a star, and "" for a group that has only its number. */
  readonly names: readonly string[];
  /** What every path that matches starts with, as far as is known. */
  readonly opening: string;
  /** The captures in the path's own encoding, so that nothing is decoded twice. */
  match(path: NormalPath): string[] | undefined;
}

type Token = { readonly literal: string } | { readonly name: string };

/** A colon that follows a letter or a digit is itself, as in `/wiki/Special:Search`. */
const CAPTURE = /(\*|(?<![A-Za-z0-9]):[A-Za-z_]\w*)/;

/** The plain characters after a leading `^`, but for a last one that may be left out. */
const PLAIN_OPENING = /^\^((?:[\w/-]|\\[/.-])*)(?![?*{])/;

/** The path as a browser would send it, of one that a person typed. */
export function typedPath(text: string): string {
  return Buffer.from(text.replace(/%(?![0-9a-f]{2})/gi, "%25")).toString("latin1");
}

/** Where each character of `path` starts in `encodedPath`. */
function encodedOffsets({ path, encodedPath }: NormalPath): number[] {
  const offsets: number[] = [];
  let at = 0;
  while (offsets.length < path.length) {
    // An encoded slash is the same three characters in both.
    const isSlash = encodedPath.slice(at, at + 3).toUpperCase() === "%2F";
    const text = isSlash ? "%2F" : String.fromCodePoint(path.codePointAt(offsets.length) ?? 0);
    offsets.push(...Array<number>(text.length).fill(at));
    const bytes = text < "\x80" ? 1 : nameBytes(text).length;
    for (let byte = 0; byte < bytes; byte++) at += encodedPath[at] === "%" ? 3 : 1;
  }
  return [...offsets, at];
}

function capturesOf(path: NormalPath, spans: readonly Span[]): string[] {
  const offsets = spans.length > 0 && path.path !== path.encodedPath ? encodedOffsets(path) : undefined;
  const encoded = (index: number): number => offsets?.[index] ?? index;
  return spans.map((span) => (span ? path.encodedPath.slice(encoded(span[0]), encoded(span[1])) : ""));
}

/** Row `t` says at which places in the path the tokens from `t` on match all the rest. Each row takes one pass. */
function matchTable(tokens: readonly Token[], path: string): Uint8Array[] {
  let after = new Uint8Array(path.length + 1).fill(1, path.length);
  const rows = [after];
  for (const token of tokens.toReversed()) {
    const row = new Uint8Array(path.length + 1);
    for (let at = path.length; at >= 0; at--) {
      if ("literal" in token)
        row[at] = Number(after[at + token.literal.length] === 1 && path.startsWith(token.literal, at));
      else if (token.name === "*") row[at] = after[at] || row[at + 1] || 0;
      else if (path[at] !== "/") row[at] = after[at + 1] || row[at + 1] || 0;
    }
    rows.unshift(row);
    after = row;
  }
  return rows;
}

/** Each capture takes as much as the rest of the pattern leaves. */
function spansOf(tokens: readonly Token[], path: string): Span[] | undefined {
  const rows = matchTable(tokens, path);
  if (!rows[0]?.[0]) return undefined;
  const spans: Span[] = [];
  let at = 0;
  for (const [index, token] of tokens.entries()) {
    if ("literal" in token) {
      at += token.literal.length;
      continue;
    }
    const slash = token.name === "*" ? -1 : path.indexOf("/", at);
    const end = rows[index + 1]?.lastIndexOf(1, slash < 0 ? path.length : slash) ?? at;
    spans.push([at, end]);
    at = end;
  }
  return spans;
}

function tokensOf(pattern: string): Token[] {
  if (!/^[/*]/.test(pattern)) throw new Error(`a pattern starts with / or *. Did you mean "/${pattern}"?`);
  if (/[?#]/.test(pattern))
    throw new Error("a pattern is matched against the path alone, with no query or fragment");
  if (/\/\/|\/(?:\.|%2e){1,2}(?:\/|$)/i.test(pattern))
    throw new Error('no path has "//", "/./" or "/../" in it, so this would never match');
  const decoded = (text: string): string => normalisePath(`/x${typedPath(text)}x`).path.slice(2, -1);
  return pattern
    .replace(/\*+/g, "*")
    .split(CAPTURE)
    .map((part, index): Token => (index % 2 ? { name: part.replace(":", "") } : { literal: decoded(part) }));
}

/** `:name` is one segment, or part of one, and `*` is anything. A match takes time linear in the path. */
export function globPattern(pattern: string): PathPattern {
  const all = tokensOf(pattern);
  const [opening = "", ending = ""] = [all[0], all.at(-1)].map((token) =>
    token && "literal" in token ? token.literal : "",
  );
  const tokens = all.filter((token) => !("literal" in token) || token.literal !== "");
  const names = tokens.flatMap((token) => ("name" in token ? [token.name] : []));
  const twice = names.find((name, index) => name !== "*" && names.indexOf(name) < index);
  if (twice) throw new Error(`the name :${twice} stands twice`);
  return {
    names,
    opening,
    match(path) {
      const spans = path.path.startsWith(opening) && path.path.endsWith(ending) && spansOf(tokens, path.path);
      return spans ? capturesOf(path, spans) : undefined;
    },
  };
}

/** A JavaScript regular expression. A leading `(?i)` ignores letter case. */
export function regexPattern(given: string): PathPattern {
  const source = given.replace(/^\(\?i\)/, "");
  let regex: RegExp;
  try {
    regex = new RegExp(source, source === given ? "ds" : "dis");
  } catch (error) {
    throw new Error(`this is no regular expression: ${messageOf(error).split(": ").at(-1)}`);
  }
  const groups = [...source.matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|\((?:\?<([^=!][^>]*)>|(?!\?))/gs)];
  const plain = source === given && !source.includes("|") ? PLAIN_OPENING.exec(source)?.[1] : undefined;
  return {
    opening: plain?.replaceAll("\\", "") ?? "",
    names: groups.filter(([text]) => text.startsWith("(")).map(([, name = ""]) => name),
    match(path) {
      const spans = regex.exec(path.path)?.indices?.slice(1);
      return spans && capturesOf(path, spans);
    },
  };
}
