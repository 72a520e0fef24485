// A heading's id is GitHub's. Where plain CommonMark gives another, links to that one work too.
import markdownIt, { type MarkdownIt, type Token } from "markdown-it";
import type { Heading } from "../../src/internal.js";
import { idMaker } from "../anchors.js";
import { limitShortRows } from "./short-rows.js";

const PLAIN_FRONT_MATTER = /^---\n[\w-]+:(?: .*)?\n(?:.*\n)*?---(?:\n|$)/;
/** Without any of these, plain CommonMark finds the same headings. */
const MAY_DIFFER = /^\s*[-+;{]|[<$]|\[\^/;

const plainParsers = new Map<boolean, MarkdownIt>();

function plainText(tokens: readonly Token[]): string {
  return tokens
    .map(({ type, content, children }) => {
      if (children) return plainText(children);
      if (type === "softbreak" || type === "hardbreak") return " ";
      return type === "html_inline" ? "" : content;
    })
    .join("");
}

function* headingTokens(tokens: readonly Token[]): Generator<[opening: Token, text: string]> {
  for (const [at, token] of tokens.entries()) {
    if (token.type === "heading_open") yield [token, plainText(tokens[at + 1]?.children ?? []).trim()];
  }
}

const lastLine = ({ map }: Token): number => (map?.[1] ?? 0) - 1;

function plainParser(html: boolean): MarkdownIt {
  const known = plainParsers.get(html);
  if (known) return known;
  const parser = markdownIt({ html, linkify: true }).use(limitShortRows);
  parser.linkify.set({ fuzzyLink: false });
  parser.core.ruler.after("block", "only_headings", (state) => {
    const { tokens } = state;
    state.tokens = tokens.filter(
      ({ type }, at) => type === "heading_open" || tokens[at - 1]?.type === "heading_open",
    );
  });
  plainParsers.set(html, parser);
  return parser;
}

/** The ids that plain CommonMark gives, by each heading's last line. Links that were made to them must last. */
function plainIds(source: string, html: boolean): Map<number, string> {
  if (!MAY_DIFFER.test(source)) return new Map();
  const text = source.replace(PLAIN_FRONT_MATTER, (matter) => matter.replace(/.+/g, ""));
  const makeId = idMaker();
  const headings = [...headingTokens(plainParser(html).parse(text, {}))];
  return new Map(headings.map(([token, heading]) => [lastLine(token), makeId(heading)]));
}

/** Gives each heading its id, and gives all the ids that are then in use. With `html`, plain CommonMark has tags. */
export function nameHeadings(tokens: readonly Token[], source: string, html: boolean): Set<string> {
  const plain = plainIds(source, html);
  const headings = [...headingTokens(tokens)];
  const ids = new Set(headings.flatMap(([token]) => plain.get(lastLine(token)) ?? []));
  const anchor = (id: string): string => `<span id="${id}"></span>`;
  const makeId = idMaker();
  for (const [token, text] of headings) {
    const lasting = plain.get(lastLine(token));
    let id = makeId(text);
    while (id !== lasting && ids.has(id)) id = lasting ?? makeId(text);
    ids.add(id);
    token.attrSet("id", id);
    if (lasting !== undefined && lasting !== id) token.meta = { anchors: anchor(lasting) };
  }
  // A heading that follows a tag with no blank line between them is part of that block of HTML.
  for (const token of tokens) {
    if (token.type !== "html_block" || token.content === "") continue;
    for (let line = token.map?.[0] ?? 0; line <= lastLine(token); line++) {
      const id = plain.get(line);
      if (id === undefined || ids.has(id)) continue;
      ids.add(id);
      token.content = anchor(id) + token.content;
    }
  }
  return ids;
}

export function headingsOf(tokens: readonly Token[]): Heading[] {
  return [...headingTokens(tokens)].map(([token, text]) => ({
    level: Number(token.tag[1]),
    id: String(token.attrGet("id")),
    text,
  }));
}
