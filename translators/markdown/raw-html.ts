// Decides which of a source's tags are meant as HTML. This keeps text from being lost; the sanitiser keeps it safe.
import type { Token } from "markdown-it";
import { ELEMENTS } from "./allowed.js";

/** Each changes how what follows is parsed. GitHub shows the first nine as text (GFM §6.11). */
const SWALLOWING =
  /<(?=\/?(?:title|textarea|style|xmp|iframe|noembed|noframes|script|plaintext|noscript|template|select|frameset)(?:[\s/>]|$))/gi;
/** A start tag with no value for any attribute. */
const BARE_TAG = /<([a-z][\w-]*)(?:\s[^<>=/]*)?>/gi;
/** These need no end tag. */
const KNOWN = new Set([...ELEMENTS, "html", "head", "body", "center", "col", "colgroup"]);
/** Many a large table has no other HTML than line breaks. */
const HARMLESS = /^(?:<br ?\/?>)?$/i;

function isComment(content: string): boolean {
  return content.trimStart().startsWith("<!--") && content.indexOf("-->") === content.trimEnd().length - 3;
}

/** Drops comments, and makes text of `<script>`, `List<String>` and `<your name>`. Gives whether the rest needs sanitising. */
export function screenHtml(tokens: readonly Token[]): boolean {
  const raw = tokens.filter(({ type }) => type === "html_block" || type === "html_inline");
  const endTags = raw.flatMap(({ content }) => content.match(/(?<=<\/)[\w-]+/g) ?? []);
  const closed = new Set(endTags.map((name) => name.toLowerCase()));
  const isTag = (name: string): boolean => KNOWN.has(name) || closed.has(name);
  for (const token of raw) {
    const source = isComment(token.content) ? "" : token.content;
    const lastEnd = source.lastIndexOf("-->");
    token.content = source
      .replace(/<!--/g, (start, at) => (at > lastEnd ? "&lt;!--" : start))
      .replace(SWALLOWING, "&lt;")
      .replace(BARE_TAG, (tag, name) => (isTag(name.toLowerCase()) ? tag : `&lt;${tag.slice(1)}`));
    if (token.type === "html_inline" && token.content === `&lt;${source.slice(1)}`)
      Object.assign(token, { type: "text", content: source });
  }
  return raw.some(({ type, content }) => type !== "text" && !HARMLESS.test(content));
}
