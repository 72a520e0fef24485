import { type Html, html } from "../../http/html.js";
import { page } from "../../http/page.js";
import { displayName, encodePath } from "../../http/path.js";
import type { TreeOptions } from "../../site/file-tree.js";
import type { Pacer } from "../../system/pacer.js";
import { SCRIPT, STYLE } from "./assets.js";
import { LAYOUTS, viewFor } from "./entries.js";
import type { Extras } from "./extras.js";
import { type Icon, iconOf, iconStyle } from "./icons.js";
import { type Listing, type ListingQuery, linkTo, parametersOf, type View } from "./model.js";

interface ListingContent extends Extras {
  /** The URL path that links to the folder, decoded. */
  readonly path: string;
  readonly listing: Listing;
  readonly query: ListingQuery;
  readonly options: TreeOptions;
  /** The largest body that the folder's mount takes. */
  readonly bodySize: number;
}

function breadcrumbs(path: string): Html {
  const names = path.split("/").filter(Boolean);
  const crumbs = names.map((name, index) => {
    if (index === names.length - 1) return html` ${displayName(name)} /`;
    return html` <a href="${encodePath(`/${names.slice(0, index + 1).join("/")}/`)}">${displayName(name)}</a> /`;
  });
  return html`<h1 class="name"><a href="/">Home</a> /${crumbs}</h1>`;
}

/** Searches the site where a `grep` mount is named, and else filters the folder. */
function searchForm(query: ListingQuery, searchBox: string | undefined): Html {
  if (searchBox !== undefined) {
    return html`<form action="${searchBox}" role="search">\
<input id="plexusFind" type="search" name="q" placeholder="Search names and text" aria-label="Search the site">\
<button>Search</button></form>`;
  }
  const kept = parametersOf({ ...query, filter: "", page: 1 }).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
  return html`<form role="search">${kept}\
<input id="plexusFind" type="search" name="filter" value="${query.filter}" placeholder="Filter by name" aria-label="Filter by name">\
<button>Filter</button></form>`;
}

function viewSwitch(view: View, query: ListingQuery): Html {
  const href = linkTo({ ...query, view: view === "grid" ? "list" : "grid" });
  return html`<a class="button" href="${href}">${view === "grid" ? "Show as list" : "Show as grid"}</a>`;
}

function paging({ page: number, pages }: Listing, query: ListingQuery): Html {
  const previous = html`<a rel="prev" href="${linkTo({ ...query, page: Math.min(number - 1, pages) })}">← Previous</a>`;
  const next = html`<a rel="next" href="${linkTo({ ...query, page: number + 1 })}">Next →</a>`;
  return html`<nav class="row">${number > 1 && previous}<span>Page ${number} of ${pages}</span>${number < pages && next}</nav>`;
}

function count({ total }: Listing, query: ListingQuery): Html {
  const all = linkTo({ ...query, filter: "", page: 1 });
  const filtered =
    query.filter !== "" && html` with “${query.filter}” in the name. <a href="${all}">Show all</a>`;
  return html`<p class="soft">${total.toLocaleString("en")} ${total === 1 ? "entry" : "entries"}${filtered}</p>`;
}

export async function listingPage(content: ListingContent, pacer: Pacer): Promise<Html> {
  const { path, listing, query, options, header, footer, readme } = content;
  const suited = viewFor(listing.entries);
  const view = query.view ?? suited ?? "list";
  const icons = new Set<Icon>();
  const entries = await pacer.map(listing.entries, (row) => {
    const icon = iconOf(row);
    icons.add(icon);
    return LAYOUTS[view].entry(row, icon);
  });
  const isPaged = listing.pages > 1 || listing.page > 1;
  const uploads = options.writing && (await import("./uploads.js")).uploadControls(path, content.bodySize);
  // An upload fetches `#plexusListing` and `#plexusReadme` anew. A footer lies in neither: it may close the header's tags.
  return page({
    title: `Index of ${displayName(path)}`,
    head: html`<style>${html.raw(STYLE)}</style>${uploads?.head}`,
    body: html`${header ?? breadcrumbs(path)}
<div class="row plexus-tools">${searchForm(query, options.searchBox)}\
${(suited || view === "grid") && viewSwitch(view, query)}\
${options.zip && html`<a class="button" href="?format=zip" rel="nofollow">Download zip</a>`}</div>
${uploads?.body}
<div id="plexusListing"><style>${html.raw([...icons].map(iconStyle).join(""))}</style>
${LAYOUTS[view].whole(entries, query)}
${isPaged ? paging(listing, query) : query.filter === "" && html`<div id="plexusNarrowed" class="soft" role="status"></div>`}
${!footer && count(listing, query)}</div>
${footer}
<div id="plexusReadme">${readme && html`<hr><article>${readme}</article>`}</div>
<script type="module">${html.raw(SCRIPT)}</script>`,
  });
}
