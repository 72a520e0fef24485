import { type Html, html } from "../http/html.js";
import { page } from "../http/page.js";
import { displayName, encodePath } from "../http/path.js";
import { formatSize } from "../text/units.js";

export const COLUMNS = ["name", "kind", "size", "modified"] as const;
type Column = (typeof COLUMNS)[number];

export interface ListingQuery {
  readonly filter: string;
  readonly sort: Column;
  readonly order: "asc" | "desc";
  readonly page: number;
}

export interface Row {
  readonly name: string;
  readonly href: string;
  readonly kind: "file" | "folder";
  readonly type: string | null;
  readonly size: number | null;
  readonly modified: string;
}

/** One page of a folder, as `?format=json` gives it. */
export interface Listing {
  readonly path: string;
  readonly page: number;
  readonly pages: number;
  readonly total: number;
  readonly entries: readonly Row[];
}

interface Extras {
  readonly header: Html | undefined;
  readonly footer: Html | undefined;
  readonly readme: Html | undefined;
  readonly searchBox: string | undefined;
}

const DEFAULTS: ListingQuery = { filter: "", sort: "name", order: "asc", page: 1 };

const HEADINGS: Record<Column, { label: string; style: string }> = {
  name: { label: "Name", style: "" },
  kind: { label: "Kind", style: "wide" },
  size: { label: "Size", style: "number" },
  modified: { label: "Modified (UTC)", style: "number" },
};

function linkTo(query: ListingQuery): string {
  const changed = Object.entries(query).filter(
    ([name, value]) => value !== DEFAULTS[name as keyof ListingQuery],
  );
  return `?${new URLSearchParams(changed.map(([name, value]): [string, string] => [name, String(value)]))}`;
}

function breadcrumbs(path: string): Html {
  const names = path.split("/").filter(Boolean);
  const crumbs = names.map((name, index) => {
    if (index === names.length - 1) return html` ${displayName(name)} /`;
    return html` <a href="${encodePath(`/${names.slice(0, index + 1).join("/")}/`)}">${displayName(name)}</a> /`;
  });
  return html`<h1 class="name"><a href="/">Home</a> /${crumbs}</h1>`;
}

function heading(column: Column, query: ListingQuery): Html {
  const { label, style } = HEADINGS[column];
  const ascending = query.order === "asc";
  const active = query.sort === column;
  const href = linkTo({ ...query, page: 1, sort: column, order: active && ascending ? "desc" : "asc" });
  const state = active && html` aria-sort="${ascending ? "ascending" : "descending"}"`;
  return html`<th class="${style}"${state}><a href="${href}">${label}${active && (ascending ? " ↑" : " ↓")}</a></th>`;
}

export function tableRow({ name, href, kind, type, size, modified }: Row): Html {
  const [day, time = ""] = modified.split("T");
  return html`<tr><td class="name"><a href="${href}">${name}${kind === "folder" && "/"}</a></td>\
<td class="wide soft">${type ?? kind}</td><td class="number">${size === null ? "–" : formatSize(size)}</td>\
<td class="number soft">${day}<span class="wide"> ${time.slice(0, 5)}</span></td></tr>\n`;
}

function forms(query: ListingQuery, searchBox: string | undefined): Html {
  const kept = (["sort", "order"] as const)
    .filter((name) => query[name] !== DEFAULTS[name])
    .map((name) => html`<input type="hidden" name="${name}" value="${query[name]}">`);
  const search = html`<form action="${searchBox}" role="search">\
<input type="search" name="q" placeholder="Search the site" aria-label="Search the site"> <button>Search</button></form>`;
  return html`<div class="row"><form>${kept}\
<input type="search" name="filter" value="${query.filter}" placeholder="Filter by name" aria-label="Filter by name"> \
<button>Filter</button></form>${searchBox !== undefined && search}</div>`;
}

function paging({ page: number, pages }: Listing, query: ListingQuery): Html {
  const previous = html`<a rel="prev" href="${linkTo({ ...query, page: Math.min(number - 1, pages) })}">← Previous</a>`;
  const next = html`<a rel="next" href="${linkTo({ ...query, page: number + 1 })}">Next →</a>`;
  return html`<nav class="row">${number > 1 && previous}<span>Page ${number} of ${pages}</span>${number < pages && next}</nav>`;
}

export function listingPage(
  path: string,
  listing: Listing,
  rows: readonly Html[],
  query: ListingQuery,
  extras: Extras,
): Html {
  const count = `${listing.total.toLocaleString("en")} ${listing.total === 1 ? "entry" : "entries"}`;
  return page({
    title: `Index of ${listing.path}`,
    body: html`${extras.header ?? breadcrumbs(path)}
${forms(query, extras.searchBox)}
<table><thead><tr>${COLUMNS.map((column) => heading(column, query))}</tr></thead>
<tbody>
${rows}</tbody></table>
${(listing.pages > 1 || listing.page > 1) && paging(listing, query)}
${extras.footer ?? html`<p class="soft">${count}${query.filter !== "" && html` with “${query.filter}” in the name`}</p>`}
${extras.readme && html`<hr><article>${extras.readme}</article>`}`,
  });
}
