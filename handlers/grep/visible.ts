import { Tokenizer } from "htmlparser2";
import { type Extract, Join, type PageLayout } from "./document.js";

export const names = (list: string): ReadonlySet<string> => new Set(list.split(" "));

const UNSEEN = names("script style template noscript noembed noframes iframe datalist");
const PREFORMATTED = names("pre textarea listing xmp plaintext");
const HEADINGS = names("h1 h2 h3 h4 h5 h6");
const SPACED = names("td th button select img input");
const BLOCKS = names(
  "address article aside blockquote body caption center dd details dialog div dl dt fieldset figcaption " +
    "figure footer form h1 h2 h3 h4 h5 h6 head header hgroup hr legend li listing main menu nav ol optgroup " +
    "option p plaintext pre section summary table text textarea title tr ul xmp",
);
/** Elements that may have no end tag, so that `hidden` on one cannot be followed to its end. */
const UNCLOSED = names(
  "area base body br caption col colgroup dd dt embed head hr html img input li link meta optgroup option " +
    "p rp rt source tbody td tfoot th thead tr track wbr",
);

export type Attributes = ReadonlyMap<string, string>;

/** Follows the elements and the text that a browser would show. */
export interface Observer {
  /** `attributes` has those of `OBSERVED`, and holds only during the call. */
  open(tag: string, attributes: Attributes): void;
  close(tag: string): void;
  /** Whether a piece of text is wanted. If it is, `wrote` tells which line of the result it went into. */
  shows(text: string): boolean;
  wrote(text: string, line: number): void;
}

const OBSERVED = names("id name class role href");

/** Lays words out as a browser would, but starts a new line wherever the source does. */
class Layout {
  readonly lines: string[] = [];
  readonly numbers: number[] = [];
  readonly joins: Join[] = [];
  #line = "";
  #number = 0;
  #spaced = false;

  space(): void {
    this.#spaced = true;
  }

  end(join: Join): void {
    if (this.#line.trim() !== "") {
      this.lines.push(this.#line);
      this.numbers.push(this.#number);
      this.joins.push(join);
    } else if (join > (this.joins.at(-1) ?? join)) this.joins[this.joins.length - 1] = join;
    this.#line = "";
  }

  verbatim(text: string, number: number): void {
    // Text from a later line of the source starts a new line at its first space, so no word is split.
    const gap = this.#line !== "" && number !== this.#number ? text.indexOf(" ") : -1;
    if (gap !== -1) {
      this.#line += text.slice(0, gap);
      this.end(Join.Space);
    }
    if (this.#line === "") this.#number = number;
    this.#line += text.slice(gap + 1);
    this.#spaced = false;
  }

  flow(text: string, number: number): void {
    const collapsed = text.replace(/\s{2,}|[^\S ]/g, " ");
    const words = collapsed.trim();
    if (collapsed.startsWith(" ")) this.space();
    if (words === "") return;
    this.verbatim(this.#spaced && this.#line !== "" ? ` ${words}` : words, number);
    this.#spaced = collapsed.endsWith(" ");
  }
}

/** Gives the line of each offset, for offsets that never go back. */
function lineCounter(source: string): (offset: number) => number {
  let line = 1;
  let next = source.indexOf("\n");
  return (offset) => {
    for (; next !== -1 && next < offset; line++) next = source.indexOf("\n", next + 1);
    return line;
  };
}

/**
 * The text that a browser shows of a page, with the source line of each part.
 * It uses the tokenizer alone: the parser's stack of open elements takes quadratic time on deep nesting.
 */
export function visibleText(
  source: string,
  { xhtml = false, observer }: { xhtml?: boolean; observer?: Observer } = {},
): Extract & { layout: PageLayout } {
  const layout = new Layout();
  const lineAt = lineCounter(source);
  const headings: string[] = [];
  const attributes = new Map<string, string>();
  let attribute: string | undefined;
  let title: string | undefined;
  let tag = "";
  let hidden = false;
  let unseen: { name: string; depth: number } | undefined;
  let preformatted = 0;
  let drawings = 0;
  let headingStart: number | undefined;

  function boundary(name: string): void {
    if (BLOCKS.has(name)) layout.end(Join.Paragraph);
    else if (name === "br") layout.end(Join.Line);
    else if (SPACED.has(name)) layout.space();
  }

  function open(): void {
    if (unseen) {
      if (tag === unseen.name) unseen.depth++;
    } else if (UNSEEN.has(tag) || (hidden && !UNCLOSED.has(tag)) || (tag === "title" && drawings > 0)) {
      unseen = { name: tag, depth: 1 };
    } else {
      boundary(tag);
      observer?.open(tag, attributes);
      if (PREFORMATTED.has(tag)) preformatted++;
      else if (tag === "svg") drawings++;
      else if (tag === "title" || HEADINGS.has(tag)) headingStart = layout.lines.length;
    }
  }

  function close(name: string): void {
    if (unseen) {
      if (name === unseen.name && --unseen.depth === 0) unseen = undefined;
      return;
    }
    boundary(name);
    observer?.close(name);
    if (PREFORMATTED.has(name) && preformatted > 0) preformatted--;
    else if (name === "svg" && drawings > 0) drawings--;
    else if (headingStart !== undefined && (name === "title" || HEADINGS.has(name))) {
      const heading = layout.lines.slice(headingStart).join(" ");
      if (name === "title") title ??= heading;
      else headings.push(heading);
      headingStart = undefined;
    }
  }

  function write(text: string, number: number): void {
    const shown = text.replaceAll("\u00ad", "");
    if (observer?.shows(shown) === false) return;
    const line = layout.lines.length;
    if (preformatted > 0) layout.verbatim(shown.replace(/[\n\r\u00a0]/g, " "), number);
    else layout.flow(shown, number);
    // The text may have ended one line and begun the next.
    if (layout.lines.length > line && !/^\s/.test(shown)) observer?.wrote(shown, line);
    observer?.wrote(shown, layout.lines.length);
  }

  function extendAttribute(text: string): void {
    if (attribute) attributes.set(attribute, attributes.get(attribute) + text);
  }

  const ignore = (): void => {};
  const tokenizer = new Tokenizer(
    { recognizeSelfClosing: xhtml },
    {
      onopentagname(start, end) {
        tag = source.slice(start, end).toLowerCase();
        hidden = false;
        if (attributes.size > 0) attributes.clear();
      },
      onattribname(start, end) {
        const name = end - start <= 6 ? source.slice(start, end).toLowerCase() : "";
        hidden ||= name === "hidden";
        attribute = observer && OBSERVED.has(name) && !attributes.has(name) ? name : undefined;
        if (attribute) attributes.set(attribute, "");
      },
      onopentagend: open,
      onselfclosingtag() {
        open();
        if (xhtml || drawings > 0) close(tag);
      },
      onclosetag: (start, end) => close(source.slice(start, end).toLowerCase()),
      ontext(start, end) {
        if (unseen) return;
        const first = lineAt(start);
        for (const [index, text] of source.slice(start, end).split("\n").entries()) {
          if (index > 0 && preformatted > 0) layout.end(Join.Line);
          else if (index > 0) layout.space();
          if (text !== "") write(text, first + index);
        }
      },
      ontextentity(codePoint, end) {
        if (!unseen) write(String.fromCodePoint(codePoint), lineAt(end - 1));
      },
      isInForeignContext: () => drawings > 0,
      onattribdata: (start, end) => attribute && extendAttribute(source.slice(start, end)),
      onattribentity: (codePoint) => extendAttribute(String.fromCodePoint(codePoint)),
      onattribend: ignore,
      oncdata: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onprocessinginstruction: ignore,
      onend: () => layout.end(Join.Paragraph),
    },
  );
  tokenizer.write(source);
  tokenizer.end();
  const { lines, numbers, joins } = layout;
  const text = lines.map((line) => `${line}\n`).join("");
  return { text, title: title || (headings[0] ?? ""), headings, layout: { numbers, joins } };
}
