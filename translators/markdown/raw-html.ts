// Decides which of a source's tags are meant as HTML. This keeps text from being lost; the sanitiser keeps it safe.
import type { Token } from "markdown-it";
import { ELEMENTS } from "./allowed.js";
import { hasOnlyPlainTags } from "./plain-tags.js";

/** Each changes how what follows is parsed. GitHub shows the first nine as text (GFM §6.11). */
const SWALLOWING =
  /<(?=\/?(?:title|textarea|style|xmp|iframe|noembed|noframes|script|plaintext|noscript|template|select|frameset)(?:[\s/>]|$))/gi;
/** A start tag with no value for any attribute. */
const BARE_TAG = /<([a-z][\w-]*)(?:\s[^<>=/]*)?>/gi;
/** These are tags even with no end tag and no attribute. `<source>` and `<input>` then stand for a command's arguments. */
const KNOWN = new Set([...ELEMENTS, "html", "head", "body", "center", "col", "colgroup"]);
for (const name of ["img", "input", "picture", "source", "time", "var", "video"]) KNOWN.delete(name);

const ATTRIBUTES = `[^<>=]*(?:=(?:\\s*"[^"]*"|\\s*'[^']*'|(?!\\s*["']))[^<>=]*){0,100}`;
/** A tag that ends, a comment's start, or what opens a file of HTML; else a lone `<`, which would swallow what follows. */
const MARKUP = new RegExp(
  `</?[a-z][\\w:-]*(?=[\\s/>])${ATTRIBUTES}>|<!--|<(?:!doctype|\\?xml)\\s[^<>]*>|<`,
  "gi",
);

const VOID = /^(?:area|base|br|col|embed|hr|img|input|link|meta|param|source|track|wbr)$/;

const isRaw = ({ type }: Token): boolean => type === "html_block" || type === "html_inline";

/** The HTML of a block that only the sanitiser can make safe. */
function uncheckedIn(block: Token): Token[] {
  if (!block.children) return isRaw(block) && block.content !== "" ? [block] : [];
  return block.children.some(isRaw) && !hasOnlyPlainTags(block.children) ? block.children.filter(isRaw) : [];
}

function isComment(content: string): boolean {
  return content.trimStart().startsWith("<!--") && content.indexOf("-->") === content.trimEnd().length - 3;
}

/** Drops comments, and makes text of `<script>`, `List<String>` and `<your name>`. Gives whether the rest needs sanitising. */
export function screenHtml(blocks: readonly Token[]): boolean {
  const raw = blocks.flatMap((block) => block.children ?? block).filter(isRaw);
  const endTags = raw.flatMap(({ content }) => content.match(/(?<=<\/)[\w-]+/g) ?? []);
  const closed = new Set(endTags.map((name) => name.toLowerCase()));
  const isTag = (name: string): boolean => KNOWN.has(name) || closed.has(name);
  for (const token of raw) {
    const source = isComment(token.content) ? "" : token.content;
    const lastEnd = source.lastIndexOf("-->");
    token.content = source
      .replace(MARKUP, (found, at) =>
        found === "<" || (found === "<!--" && at > lastEnd) ? `&lt;${found.slice(1)}` : found,
      )
      .replace(SWALLOWING, "&lt;")
      .replace(BARE_TAG, (tag, name) => (isTag(name.toLowerCase()) ? tag : `&lt;${tag.slice(1)}`));
    if (token.type === "html_inline" && token.content === `&lt;${source.slice(1)}`)
      Object.assign(token, { type: "text", content: source });
  }
  return blocks.some((block) => uncheckedIn(block).length > 0);
}

export interface Stretch {
  readonly tokens: Token[];
  readonly hasHtml: boolean;
}

/**
 * Splits a document between blocks, so that only a stretch with HTML in it need be sanitised. One goes on while a tag
 * seems open. A miscount can only close an element early, since each stretch is made whole by itself.
 */
export function stretchesOf(tokens: readonly Token[]): Stretch[] {
  const stretches: Stretch[] = [];
  const open = new Map<string, number>();
  let [start, depth, hasHtml] = [0, 0, false];
  for (const [at, token] of tokens.entries()) {
    for (const { content } of uncheckedIn(token)) {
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
