import markdownIt, { type MarkdownIt, type Token } from "markdown-it";
import { html, type Translator } from "plexus-server";
import { idMaker } from "./anchors.js";

/** A reference is written once and may be used many times, so a small source could make a huge page. */
const LINK_TEXT_LIMIT = 8 * 2 ** 20;
const FRONT_MATTER = /^---\n[\w-]+:(?: .*)?\n(?:.*\n)*?---(?:\n|$)/;

function createParser(allowHtml: boolean): MarkdownIt {
  const parser = markdownIt({ html: allowHtml, linkify: true });
  // Without a scheme, file names such as README.md and main.py would pass for hosts.
  parser.linkify.set({ fuzzyLink: false });
  parser.renderer.rules.table_open = () => '<div class="scroll"><table>\n';
  parser.renderer.rules.table_close = () => "</table></div>\n";
  return parser;
}

const escaping = createParser(false);
const trusting = createParser(true);

function chooseParser({ html: allowHtml = false, ...others }: Parameters<Translator>[1]): MarkdownIt {
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw new TypeError(`markdown has no option "${unknown}"; it has only "html"`);
  if (/^(?:true|yes)$/i.test(String(allowHtml))) return trusting;
  if (/^(?:false|no)$/i.test(String(allowHtml))) return escaping;
  throw new TypeError(`markdown's option "html" is true or false, not ${JSON.stringify(allowHtml)}`);
}

function plainText(tokens: readonly Token[]): string {
  return tokens
    .map(({ type, content, children }) => {
      if (children) return plainText(children);
      if (type === "softbreak" || type === "hardbreak") return " ";
      return type === "html_inline" ? "" : content;
    })
    .join("");
}

function checkLinks(tokens: readonly Token[]): void {
  const attributes = tokens.flatMap((token) => token.children ?? []).flatMap((token) => token.attrs ?? []);
  if (attributes.reduce((sum, [, value]) => sum + String(value).length, 0) > LINK_TEXT_LIMIT) {
    throw new RangeError("the document's links add up to more than the limit of 8 MiB");
  }
}

/** CommonMark, with tables, strikethrough, bare URLs as links, and an id on each heading. */
const markdown: Translator = (text, options) => {
  const parser = chooseParser(options);
  const tokens = parser.parse(text.replace(FRONT_MATTER, ""), {});
  checkLinks(tokens);
  const makeId = idMaker();
  let title: string | undefined;
  for (const [index, token] of tokens.entries()) {
    if (token.type !== "heading_open") continue;
    const heading = plainText(tokens[index + 1]?.children ?? []).trim();
    token.attrSet("id", makeId(heading));
    title ||= heading || undefined;
  }
  return { title, body: html.raw(parser.renderer.render(tokens, parser.options, {})) };
};

export default markdown;
