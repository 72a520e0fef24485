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

const VOID = /^(?:area|base|br|col|embed|hr|img|input|link|meta|param|source|track|wbr)$/;

const isRaw = ({ type }: Token): boolean => type === "html_block" || type === "html_inline";
const isUnchecked = (token: Token): boolean => isRaw(token) && !HARMLESS.test(token.content);

function isComment(content: string): boolean {
  return content.trimStart().startsWith("<!--") && content.indexOf("-->") === content.trimEnd().length - 3;
}

/** Drops comments, and makes text of `<script>`, `List<String>` and `<your name>`. Gives whether the rest needs sanitising. */
export function screenHtml(tokens: readonly Token[]): boolean {
  const raw = tokens.filter(isRaw);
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
  return raw.some(isUnchecked);
}

export interface Stretch {
  readonly tokens: Token[];
  readonly hasHtml: boolean;
}

/**
 * Parts a document between blocks, so that only a stretch with HTML in it need be sanitised. One goes on while a tag
 * seems open. A miscount can only close an element early, since each stretch is made whole by itself.
 */
export function stretchesOf(tokens: readonly Token[]): Stretch[] {
  const stretches: Stretch[] = [];
  const open = new Map<string, number>();
  let [start, depth, hasHtml] = [0, 0, false];
  for (const [at, token] of tokens.entries()) {
    for (const { content } of (token.children ?? [token]).filter(isUnchecked)) {
      hasHtml = true;
      for (const [, slash, name = ""] of content.toLowerCase().matchAll(/<(\/?)([a-z][\w-]*)/g)) {
        const count = (open.get(name) ?? 0) + (slash ? -1 : 1);
        if (count > 0 && !VOID.test(name)) open.set(name, count);
        else open.delete(name);
      }
    }
    depth += token.nesting;
    if ((depth > 0 || open.size > 0) && at < tokens.length - 1) continue;
    stretches.push({ tokens: tokens.slice(start, at + 1), hasHtml });
    [start, hasHtml] = [at + 1, false];
  }
  return stretches;
}
