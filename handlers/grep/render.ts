import { encodePath, type Html, html, page } from "plexus-server";
import { displayName } from "../../src/internal.js";
import type { Excerpt } from "./examine.js";
import { DEFAULT_LIMIT, LONGEST_QUERY, linkToPage, type Query } from "./query.js";
import type { Findings, Result } from "./search.js";

const STYLE = html`<style>
form .row{margin-bottom:.5rem}input[type=search]{flex:1;min-width:0}label{white-space:nowrap}
article{margin:1.5rem 0}article h2{font-size:1.1rem;margin:0}article p{margin:0;font-size:.875rem}
.hit{display:flex;gap:.75rem;margin-top:.2rem}.hit .number{flex:0 0 2.75rem}
.hit .name{white-space:pre-wrap;min-width:0}article .more{margin-left:3.5rem}
article h3{font-size:1rem;font-weight:600;margin:.2rem 0 0;overflow:hidden;white-space:nowrap;text-overflow:ellipsis}
article .passage{font-size:1rem;margin-top:.2rem}
form:has([value=words]:checked) .flags{display:none}
</style>`;

const counted = (count: number): string => count.toLocaleString("en");

function form(query: Query): Html {
  const choice = (type: string, name: string) => (value: string, checked: boolean, label: string) =>
    html`<label><input type="${type}" name="${name}" value="${value}"${checked && " checked"}> ${label}</label>`;
  const match = choice("radio", "match");
  const flag = choice("checkbox", "flags");
  return html`<form role="search">
<div class="row">
<input type="search" name="q" value="${query.text}" maxlength="${LONGEST_QUERY}" aria-label="Search for"${query.text === "" && " autofocus"}>
<button>Search</button>
</div>
<div class="row soft" role="radiogroup" aria-label="What to find">
${match("words", query.words, "All the words")}
${match("phrase", !query.words && !query.regex, "Exact phrase")}
${match("regex", query.regex, "Regular expression")}
</div>
<div class="row soft flags">
<input type="hidden" name="flags" value="">
${query.limit !== DEFAULT_LIMIT && html`<input type="hidden" name="limit" value="${query.limit}">`}
${flag("i", query.ignoreCase, "Ignore case")}
${flag("p", query.paragraphs, "Whole paragraphs")}
${flag("v", query.invert, "What does not match")}
</div>
</form>`;
}

/** The form, and below it `content`. */
export function searchPage(query: Query, content?: Html): Html {
  return page({
    title: query.text === "" ? "Search" : `${query.text} – Search`,
    head: html`<meta name="robots" content="noindex, nofollow">${STYLE}`,
    body: html`<h1>Search</h1>${form(query)}${content}`,
  });
}

export function marked({ pieces }: Excerpt): Html {
  return html`${pieces.map((piece, index) => (index % 2 === 1 && piece ? html`<mark>${piece}</mark>` : piece))}`;
}

export const fileName = (path: string): string => displayName(path.slice(path.lastIndexOf("/") + 1));

function hit(excerpt: Excerpt): Html {
  return html`<div class="hit"><span class="number soft">${excerpt.line}</span><span class="name">${marked(excerpt)}</span></div>`;
}

function result({ path, title, excerpts, more }: Result, link = path): Html {
  return html`<article>
<h2 class="name"><a href="${encodePath(link)}">${title || fileName(path)}</a></h2>
<p class="soft name">${displayName(link)}</p>
${excerpts.map(hit)}${more && html`<p class="soft more">and more</p>`}
</article>`;
}

function pager(query: Query, total: number): Html | false {
  const pages = Math.ceil(total / query.limit);
  if (pages === 0 || (pages === 1 && query.page === 1)) return false;
  return html`<nav class="row" aria-label="Pages">
${query.page > 1 && html`<a rel="prev" href="${linkToPage(query, Math.min(query.page - 1, pages))}">← Previous</a>`}
<span class="soft">${query.page > pages ? "There are no more pages." : `Page ${counted(query.page)} of ${counted(pages)}`}</span>
${query.page < pages && html`<a rel="next" href="${linkToPage(query, query.page + 1)}">Next →</a>`}
</nav>`;
}

/** The form, the count, `results` and the links to other pages. */
export function resultsPage(query: Query, { total, partial }: Findings<unknown>, results: Html): Html {
  const summary =
    total > 1 ? `${counted(total)} files match.` : `${total === 1 ? "One" : "No"} file matches.`;
  return searchPage(
    query,
    html`<p role="status">${summary}</p>
${partial && html`<p class="bad">The search was truncated: some of the site is too large to search.</p>`}
${results}${pager(query, total)}`,
  );
}

export function linesPage(query: Query, findings: Findings, links: readonly string[]): Html {
  return resultsPage(
    query,
    findings,
    html`${findings.results.map((found, index) => result(found, links[index]))}`,
  );
}

export function linesJson(query: Query, { results, total, partial }: Findings): string {
  return JSON.stringify({
    results: results.map(({ path, excerpts }) => ({
      path: encodePath(path),
      matches: excerpts.map(({ line, pieces }) => ({ line, text: pieces.join("") })),
    })),
    truncated: partial || total > query.page * query.limit || results.some(({ more }) => more),
  });
}
