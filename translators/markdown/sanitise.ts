// Parses a page's HTML as a browser does, keeps what is allowed, and writes that out afresh.
import type { Element, Nodes, Root } from "hast";
import { fromParse5 } from "hast-util-from-parse5";
import { type Schema, sanitize } from "hast-util-sanitize";
import { toHtml } from "hast-util-to-html";
import { defaultTreeAdapter, html, parseFragment } from "parse5";
import type { Heading } from "../../src/internal.js";
import { idMaker } from "../anchors.js";
import { ATTRIBUTES, ELEMENTS, IMAGE, LINK } from "./allowed.js";

/** A stretch of a document. Its `headings` are those that are written in Markdown. */
interface Part {
  readonly markup: string;
  readonly hasHtml: boolean;
  readonly headings: readonly Heading[];
}

const DEEPEST = 400;
const MOST_ROUNDS = 5;
const PREFIX = "user-content-";

/** `links` are Markdown's own, which markdown-it has checked, and which may have more schemes. */
function schemaFor(links: readonly string[]): Schema {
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
      source: [["src", IMAGE], ["srcSet", IMAGE], "media", "type"],
      span: [["className", /^hljs-/]],
      video: [
        ["src", IMAGE],
        ["poster", IMAGE],
        ["controls", true],
      ],
    },
    required: { input: { type: "checkbox", disabled: true }, video: { controls: true } },
    protocols: {},
    clobber: [],
    strip: ["script", "style"],
  };
}

/** The parser opens unclosed tags again in each paragraph, so a small source could make a huge tree. */
function parse(markup: string): Root {
  let room = markup.length / 2 + 100;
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
function nameHeadings(
  elements: readonly Element[],
  part: Part,
  ids: Set<string>,
  makeId: (text: string) => string,
): Heading[] {
  const known = new Map(part.headings.map((heading) => [heading.id, heading]));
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

/** Puts the author's own ids out of the way of another page's, as GitHub does. Gives the links that led to them. */
function prefixIds(elements: readonly Element[], ours: ReadonlySet<string>): Set<string> {
  const links = new Set<string>();
  for (const { properties } of elements) {
    for (const key of ["id", "name"]) {
      const id = properties[key]?.toString();
      if (id === undefined || ours.has(id)) continue;
      links.add(id).add(encodeURI(Buffer.from(id).toString()));
      properties[key] = PREFIX + id;
    }
  }
  return links;
}

/**
 * `ids` are those of Markdown's headings, and gains the others'. `nested` is the form for another page, if it differs.
 * Throws a `RangeError` for HTML that is past a limit.
 */
export function sanitise(
  parts: readonly Part[],
  ids: Set<string>,
  links: readonly string[],
): { markup: string; headings: Heading[]; nested?: string } {
  const schema = schemaFor(links);
  const settled = parts.map((part) => {
    const tree = part.hasHtml ? settle(part.markup, schema) : undefined;
    return { part, tree, elements: tree ? elementsOf(tree) : [] };
  });
  const write = (): string => settled.map(({ part, tree }) => (tree ? toHtml(tree) : part.markup)).join("");
  const makeId = idMaker();
  const headings = settled.flatMap(({ part, tree, elements }) =>
    tree ? nameHeadings(elements, part, ids, makeId) : part.headings,
  );
  const markup = write();
  const moved = prefixIds(
    settled.flatMap(({ elements }) => elements),
    ids,
  );
  if (moved.size === 0) return { markup, headings };
  const nested = write().replace(/(<a [^<>]*?\bhref="#)([^"<>]*)(?=")/g, (link, start, id) =>
    moved.has(id) ? start + PREFIX + id : link,
  );
  return { markup, headings, nested };
}
