import markdownIt, { type MarkdownIt, type Token } from "markdown-it";
import { footnotes } from "./footnotes.js";
import { alerts, formulas, singleTildes, tables, taskLists, wwwLinks } from "./github.js";
import { limitShortRows } from "./short-rows.js";

const parsers = new Map<boolean, MarkdownIt>();

function createParser(html: boolean): MarkdownIt {
  const parser = markdownIt({ html, linkify: true });
  // Without a scheme, file names such as README.md and main.py would pass for hosts.
  parser.linkify.set({ fuzzyLink: false });
  for (const plugIn of [
    alerts,
    footnotes,
    formulas,
    limitShortRows,
    singleTildes,
    tables,
    taskLists,
    wwwLinks,
  ])
    parser.use(plugIn);
  const { rules } = parser.renderer;
  const fence = rules.fence as NonNullable<typeof rules.fence>;
  rules.fence = (tokens, at, options, ...rest) =>
    fence(tokens, at, { ...options, highlight: () => String(tokens[at]?.meta?.highlighted ?? "") }, ...rest);
  rules.heading_open = (tokens, at, options, _, renderer) =>
    `${tokens[at]?.meta?.anchors ?? ""}${renderer.renderToken(tokens, at, options)}`;
  return parser;
}

/** CommonMark with what GitHub adds. Without `html`, tags in the source are text. */
export function parserFor(html: boolean): MarkdownIt {
  const parser = parsers.get(html) ?? createParser(html);
  parsers.set(html, parser);
  return parser;
}

export const inlineTokens = (tokens: readonly Token[]): Token[] =>
  tokens.flatMap(({ children }) => children ?? []);
