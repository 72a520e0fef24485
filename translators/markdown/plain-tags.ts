// Most HTML in a paragraph or a cell is a few tags that the sanitiser would leave as they are. Recognising them here
// saves it from parsing a large table whole. Whatever is in doubt goes to the sanitiser.
import type { Token } from "markdown-it";

/** A URL that has no scheme, or that of the web. An entity could hide a colon. */
const ADDRESS = '(?:https?:|[^"<>:/?#&]*(?=[/?#"]))[^"<>]*';
const LABEL = '(?:align|alt|height|title|width)="[^"<>]*"';
const PHRASES = "b|code|del|em|i|ins|kbd|mark|s|samp|small|span|strong|sub|sup|tt|var";
const OPENING = new RegExp(`^<(?:(${PHRASES})(?: ${LABEL})*|(a)(?: href="${ADDRESS}"| ${LABEL})+)>$`);
const EMPTY = new RegExp(`^(?:<(?:br|img(?: src="${ADDRESS}"| ${LABEL})+) ?/?>)?$`);

/** Whether the tags among these inline tokens are all plain, and nest well with each other and with Markdown's. */
export function hasOnlyPlainTags(tokens: readonly Token[]): boolean {
  const open: { name: string; end: string }[] = [];
  for (const { type, tag, nesting, content } of tokens) {
    const isRaw = type === "html_inline";
    if (isRaw ? content.startsWith("</") : nesting < 0) {
      if (open.pop()?.end !== (isRaw ? content : tag)) return false;
    } else if (isRaw ? !EMPTY.test(content) : nesting > 0) {
      const name = isRaw ? OPENING.exec(content)?.slice(1).join("") : tag;
      if (!name || open.some((outer) => outer.name === name)) return false;
      open.push({ name, end: isRaw ? `</${name}>` : tag });
    }
  }
  return open.length === 0;
}
