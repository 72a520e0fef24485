import { encodePath, type Html, html, page } from "plexus-server";
import type { Excerpt } from "./examine.js";
import { DEFAULT_LIMIT, LONGEST_QUERY, linkToPage, type Query } from "./query.js";
import type { Findings, Result } from "./search.js";

const STYLE = html`<style>
form .row{margin-bottom:.5rem}input[type=search]{flex:1;min-width:0}label{white-space:nowrap}
article{margin:1.5rem 0}article h2{font-size:1.1rem;margin:0}article p{margin:0;font-size:.875rem}
.hit{display:flex;gap:.75rem;margin-top:.2rem}.hit .number{flex:0 0 2.75rem}
.hit .name{white-space:pre-wrap;min-width:0}article .more{margin-left:3.5rem}
</style>`;

const counted = (count: number): string => count.toLocaleString("en");

function form(query: Query): Html {
  const box = (name: string, value: string, checked: boolean, label: string): Html =>
    html`<label><input type="checkbox" name="${name}" value="${value}"${checked && " checked"}> ${label}</label>`;
  return html`<form role="search">
<div class="row">
<input type="search" name="q" value="${query.text}" maxlength="${LONGEST_QUERY}" aria-label="Search for"${query.text === "" && " autofocus"}>
<button>Search</button>
</div>
<div class="row soft">
<input type="hidden" name="flags" value="">
${query.limit !== DEFAULT_LIMIT && html`<input type="hidden" name="limit" value="${query.limit}">`}
${box("flags", "i", query.ignoreCase, "Ignore case")}
${box("flags", "p", query.paragraphs, "Whole paragraphs")}
${box("flags", "v", query.invert, "What does not match")}
${box("regex", "1", query.regex, "Regular expression")}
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

function hit({ line, pieces }: Excerpt): Html {
  const text = pieces.map((piece, index) => (index % 2 === 1 && piece ? html`<mark>${piece}</mark>` : piece));
  return html`<div class="hit"><span class="number soft">${line}</span><span class="name">${text}</span></div>`;
}

function result({ path, title, excerpts, more }: Result): Html {
  // A byte of a name that is not UTF-8 is held as a lone surrogate, and shown as Latin-1.
  const name = path.replace(/[\udc80-\udcff]/gu, (byte) => String.fromCharCode(byte.charCodeAt(0) & 0xff));
  return html`<article>
<h2 class="name"><a href="${encodePath(path)}">${title || name.slice(name.lastIndexOf("/") + 1)}</a></h2>
<p class="soft name">${name}</p>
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

export function resultsPage(query: Query, { results, total, partial }: Findings): Html {
  const summary =
    total > 1 ? `${counted(total)} files match.` : `${total === 1 ? "One" : "No"} file matches.`;
  return searchPage(
    query,
    html`<p role="status">${summary}</p>
${partial && html`<p class="bad">The search was truncated: some of the site is too large to search.</p>`}
${results.map(result)}${pager(query, total)}`,
  );
}

export function resultsJson(query: Query, { results, total, partial }: Findings): string {
  return JSON.stringify({
    results: results.map(({ path, excerpts }) => ({
      path: encodePath(path),
      matches: excerpts.map(({ line, pieces }) => ({ line, text: pieces.join("") })),
    })),
    truncated: partial || total > query.page * query.limit || results.some(({ more }) => more),
  });
}
