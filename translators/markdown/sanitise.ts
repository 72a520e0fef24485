// Parses a page's HTML as a browser does, keeps what is allowed, and writes that out afresh.
import type { Element, Nodes, Root } from "hast";
import { fromParse5 } from "hast-util-from-parse5";
import { type Schema, sanitize } from "hast-util-sanitize";
import { toHtml } from "hast-util-to-html";
import { defaultTreeAdapter, html, parseFragment } from "parse5";
import type { Heading } from "../../src/internal.js";
import { idMaker } from "../anchors.js";
import { ATTRIBUTES, ELEMENTS, IMAGE, LINK } from "./allowed.js";

/** What the Markdown itself has made. */
interface Made {
  readonly ids: ReadonlySet<string>;
  readonly headings: readonly Heading[];
  /** markdown-it has checked these, and allows more schemes than HTML is given. */
  readonly links: readonly string[];
}

const DEEPEST = 400;
const MOST_ROUNDS = 5;
const PREFIX = "user-content-";

function schemaFor({ links }: Made): Schema {
  const inTable = ["caption", "tbody", "td", "tfoot", "th", "thead", "tr"];
  return {
    tagNames: ELEMENTS,
    ancestors: Object.fromEntries(inTable.map((name) => [name, ["table"]])),
    // The classes are those of the translator's own markup.
    attributes: {
      "*": ATTRIBUTES,
      a: ["name", ["href", LINK, ...new Set(links.filter((link) => !LINK.test(link)))]],
      code: [["className", /^language-/]],
      div: [["className", "scroll", /^markdown-alert/]],
      img: [["src", IMAGE]],
      input: [["type", "checkbox"], ["disabled", true], "checked"],
      li: [["className", "task-list-item"]],
      ol: ["type"],
      p: [["className", "markdown-alert-title"]],
      section: [["className", "footnotes"]],
      source: [["srcSet", IMAGE], "media", "type"],
      span: [["className", /^hljs-/]],
    },
    required: { input: { type: "checkbox", disabled: true } },
    protocols: {},
    clobber: [],
    strip: ["script", "style"],
  };
}

/** The parser opens unclosed tags again in each paragraph, so a small source could make a huge tree. */
function parse(markup: string): Root {
  let room = markup.length / 2 + 1000;
  let depth = 0;
  const treeAdapter: typeof defaultTreeAdapter = {
    ...defaultTreeAdapter,
    createElement(name, namespace, attributes) {
      room -= attributes.reduce((sum, { value }) => sum + value.length / 8, 1);
      if (room < 0) throw new RangeError("its HTML leaves too many tags unclosed");
      return defaultTreeAdapter.createElement(name, namespace, attributes);
    },
    onItemPush() {
      if (++depth > DEEPEST) throw new RangeError(`its HTML is nested deeper than the limit of ${DEEPEST}`);
    },
    onItemPop: () => void depth--,
  };
  const context = defaultTreeAdapter.createElement("div", html.NS.HTML, []);
  return fromParse5(parseFragment(context, markup, { treeAdapter })) as Root;
}

function elementsOf(node: Root | Element, found: Element[] = []): Element[] {
  for (const child of node.children) {
    if (child.type !== "element") continue;
    found.push(child);
    elementsOf(child, found);
  }
  return found;
}

/**
 * Taking out an element can leave a tree that no markup stands for, such as an item directly in an item. A browser
 * would build another, and have end tags to spare for the page's own elements. So this goes on until the markup
 * reads back as itself.
 */
function settle(source: string, schema: Schema): Root {
  let markup = source;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const tree = sanitize(parse(markup), schema) as Root;
    // Each reading drops one line break from the start of a `pre`.
    for (const { tagName, children } of elementsOf(tree)) {
      const [first] = children;
      if (tagName === "pre" && first?.type === "text") first.value = first.value.replace(/^\n+/, "");
    }
    const written = toHtml(tree);
    if (written === markup) return tree;
    markup = written;
  }
  throw new RangeError("its HTML is too tangled to be shown safely");
}

/** With `asTyped`, an emoji is given as its code. */
function textOf(element: Element, asTyped: boolean): string {
  const read = (node: Nodes): string => {
    if (node.type === "text") return node.value;
    if (node.type !== "element") return "";
    const { alt, title } = node.properties;
    if (asTyped && /^:\S+:$/.test(String(title))) return String(title);
    return node.tagName === "br" ? " " : String(alt ?? node.children.map(read).join(""));
  };
  return read(element).replace(/\s+/g, " ").trim();
}

/** All the headings. Those that are written in HTML get an id here, unless they have one. */
function nameHeadings(elements: readonly Element[], made: Made, ids: Set<string>): Heading[] {
  const known = new Map(made.headings.map((heading) => [heading.id, heading]));
  const makeId = idMaker();
  return elements
    .filter(({ tagName }) => /^h\d$/.test(tagName))
    .map((element) => {
      while (!element.properties.id) {
        const id = makeId(textOf(element, true));
        if (!ids.has(id)) element.properties.id = id;
        ids.add(id);
      }
      const id = String(element.properties.id);
      return known.get(id) ?? { level: Number(element.tagName[1]), id, text: textOf(element, false) };
    });
}

/** Puts the author's own ids out of the way of another page's, as GitHub does. Gives whether there were any. */
function prefixIds(elements: readonly Element[], ours: ReadonlySet<string>): boolean {
  const targets = new Set<string>();
  for (const { properties } of elements) {
    for (const key of ["id", "name"]) {
      const id = properties[key];
      if (id === undefined || ours.has(String(id))) continue;
      targets.add(`#${id}`).add(`#${encodeURI(Buffer.from(String(id)).toString())}`);
      properties[key] = PREFIX + id;
    }
  }
  for (const { properties } of elements) {
    const href = String(properties.href);
    if (targets.has(href)) properties.href = `#${PREFIX}${href.slice(1)}`;
  }
  return targets.size > 0;
}

/** `nested` is the form to put in another page, if that differs. */
export function sanitise(
  source: string,
  made: Made,
): { markup: string; headings: Heading[]; nested?: string } {
  const tree = settle(source, schemaFor(made));
  const elements = elementsOf(tree);
  const ids = new Set(made.ids);
  const headings = nameHeadings(elements, made, ids);
  const markup = toHtml(tree);
  return { markup, headings, nested: prefixIds(elements, ids) ? toHtml(tree) : undefined };
}
