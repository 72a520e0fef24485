// The layout of what the built-in translators make: breadcrumbs, contents if it is long, and the text.
import { type Html, html } from "../http/html.js";
import type { Article, Heading } from "../system/files/translator.js";
import { FRAME_STYLE, TEXT_STYLE } from "./article-style.js";
import type { Layout } from "./render-page.js";

/** A document is long with this many sections, or with at least three and this much text. */
const MANY_SECTIONS = 8;
const MUCH_TEXT = 2500;

/** The links are relative, so they hold behind a proxy that adds a prefix. */
function breadcrumbs(path: string): Html {
  const names = path.split("/");
  const links = names.slice(0, -1).map((name, depth) => {
    return html`<a href="${"../".repeat(names.length - 2 - depth) || "./"}">${depth === 0 ? "Home" : name}</a> / `;
  });
  return html`<nav class="trail" aria-label="Breadcrumb">${links}<span aria-current="page">${names.at(-1)}</span></nav>\n`;
}

/** The top three levels, without a title that stands above all the rest. */
function sectionsOf(headings: readonly Heading[]): Heading[] {
  const [first, ...rest] = headings.filter(({ text }) => text);
  if (!first) return [];
  const sections = rest.every(({ level }) => level > first.level) ? rest : [first, ...rest];
  const top = sections.reduce((least, { level }) => Math.min(least, level), 6);
  return sections.filter(({ level }) => level < top + 3);
}

function outline(sections: readonly Heading[]): Html {
  const items: { heading: Heading; below: Heading[] }[] = [];
  for (const heading of sections) {
    const last = items.at(-1);
    if (last && heading.level > last.heading.level) last.below.push(heading);
    else items.push({ heading, below: [] });
  }
  return html`<ul>${items.map(
    ({ heading: { id, text }, below }) =>
      html`<li><a href="#${id}">${text}</a>${below.length > 0 && outline(below)}</li>`,
  )}</ul>`;
}

function contents({ headings, body }: Article): Html | undefined {
  const sections = sectionsOf(headings);
  if (sections.length < 3) return undefined;
  if (sections.length < MANY_SECTIONS && body.toString().replace(/<[^<>]*>/g, "").length < MUCH_TEXT)
    return undefined;
  return html`<nav class="contents" aria-label="Contents"><details open><summary>Contents</summary>${outline(sections)}</details></nav>\n`;
}

export function layOut(article: Article, path: string): Layout {
  return {
    head: html`${TEXT_STYLE}${FRAME_STYLE}`,
    breadcrumbs: breadcrumbs(path),
    before: html`${contents(article)}<main class="prose">\n`,
    after: html`</main>`,
    nested: { before: `${TEXT_STYLE}<div class="prose">`, instead: article.nested, after: "</div>" },
  };
}
