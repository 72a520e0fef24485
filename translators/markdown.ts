import type { Token } from "markdown-it";
import { html, type Translator } from "plexus-server";
import type { Article } from "../src/internal.js";
import { replaceEmoji, withEmoji } from "./markdown/emoji.js";
import { withoutFrontMatter } from "./markdown/front-matter.js";
import { headingsOf, nameHeadings } from "./markdown/headings.js";
import { inlineTokens, parserFor } from "./markdown/parser.js";
import { screenHtml, stretchesOf } from "./markdown/raw-html.js";

type Options = Parameters<Translator>[1];

/** A reference is written once and may be used many times, so a small source could make a huge page. */
const LINK_TEXT_LIMIT = 8 * 2 ** 20;
const NOT_CODE = /^(?:text|txt|plain|plaintext|none|mermaid|math)?(?:\s|$)/i;

/** `undefined` stands for the HTML that GitHub allows. */
function htmlOption({ html: given, ...others }: Options): boolean | undefined {
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw new TypeError(`markdown has no option "${unknown}"; it has only "html"`);
  if (given === undefined) return undefined;
  if (/^(?:true|yes)$/i.test(String(given))) return true;
  if (/^(?:false|no)$/i.test(String(given))) return false;
  throw new TypeError(`markdown's option "html" is true or false, not ${JSON.stringify(given)}`);
}

function checkLinks(inline: readonly Token[]): void {
  const attributes = inline.flatMap((token) => token.attrs ?? []);
  if (attributes.reduce((sum, [, value]) => sum + String(value).length, 0) > LINK_TEXT_LIMIT) {
    throw new RangeError("the document's links add up to more than the limit of 8 MiB");
  }
}

/** Markdown as GitHub shows it. The emoji, the highlighter and the sanitiser load when a document needs them. */
export default function markdown(text: string, options: Options): Article | Promise<Article> {
  const allowsHtml = htmlOption(options);
  const parser = parserFor(allowsHtml ?? true);
  const tokens = parser.parse(withoutFrontMatter(text), {});
  const inline = inlineTokens(tokens);
  checkLinks(inline);
  const needsSanitiser = allowsHtml === undefined && screenHtml(tokens);
  const ids = nameHeadings(tokens, text, allowsHtml ?? false);
  const fences = tokens.filter(({ type, info }) => type === "fence" && !NOT_CODE.test(info.trim()));
  const emoji = withEmoji([...tokens, ...inline]);

  const render = (some = tokens): string => parser.renderer.render(some, parser.options, {});
  const article = (markup: string, headings = headingsOf(tokens), nested?: string): Article => ({
    title: headings.find(({ text }) => text)?.text,
    body: html.raw(markup),
    headings,
    nested,
  });
  if (!needsSanitiser && fences.length === 0 && emoji.length === 0) return article(render());

  return (async () => {
    if (emoji.length > 0) await replaceEmoji(emoji);
    if (fences.length > 0) (await import("./markdown/highlight.js")).highlight(fences);
    if (!needsSanitiser) return article(render());
    const { sanitise } = await import("./markdown/sanitise.js");
    const links = inline.flatMap((token) =>
      token.type === "link_open" ? String(token.attrGet("href")) : [],
    );
    const parts = stretchesOf(tokens).map(({ tokens, hasHtml }) => ({
      markup: render(tokens),
      hasHtml,
      headings: headingsOf(tokens),
    }));
    try {
      const { markup, headings, nested } = sanitise(parts, ids, links);
      return article(markup, headings, nested);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return markdown(text, { html: false });
    }
  })();
}
