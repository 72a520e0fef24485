import { encodePath, type Html, html } from "plexus-server";
import { displayName } from "../../../src/internal.js";
import type { Excerpt } from "../examine.js";
import { linkToPage, type Query } from "../query.js";
import { fileName, marked, resultsPage } from "../render.js";
import type { Findings } from "../search.js";
import type { WordResult } from "./search.js";

const textOf = ({ pieces }: Excerpt): string => pieces.join("");

function urlOf({ fragment }: WordResult, link: string): string {
  return encodePath(link) + (fragment ? `#${encodeURIComponent(fragment)}` : "");
}

function result(found: WordResult, link = found.path): Html {
  const { path, title, heading, passage } = found;
  const url = urlOf(found, link);
  return html`<article>
<h2 class="name"><a href="${url}">${title ? marked(title) : fileName(path)}</a></h2>
<p class="soft name">${displayName(link)}</p>
${heading && html`<h3>${marked(heading)}</h3>`}\
${passage && html`<p class="passage name">${marked(passage)}</p>`}
</article>`;
}

export function wordsPage(query: Query, findings: Findings<WordResult>, links: readonly string[]): Html {
  const results = findings.results.map((found, index) => result(found, links[index]));
  const asPhrase = linkToPage({ ...query, words: false }, 1);
  const advice = html`<p>A search for <a href="${asPhrase}">the exact phrase</a> also finds punctuation and parts of
words, and looks in menus and scripts.</p>`;
  return resultsPage(query, findings, findings.total === 0 ? advice : html`${results}`);
}

export function wordsJson(
  query: Query,
  { results, total, partial }: Findings<WordResult>,
  links: readonly string[],
): string {
  return JSON.stringify({
    results: results.map((found, index) => {
      const { path, title, heading, passage } = found;
      const link = links[index] ?? path;
      // The words may stand in a heading or the title alone.
      const excerpts = [passage, heading, title].filter((excerpt) => excerpt !== undefined);
      const best = excerpts.find(({ pieces }) => pieces.length > 1) ?? passage;
      return {
        path: encodePath(link),
        url: urlOf(found, link),
        title: title ? textOf(title) : fileName(path),
        section: heading && textOf(heading),
        matches: best ? [{ line: best.line, text: textOf(best) }] : [],
      };
    }),
    total,
    truncated: partial || total > query.page * query.limit,
  });
}
