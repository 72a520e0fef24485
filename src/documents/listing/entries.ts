// The entries of one page, as a table or as a grid of pictures.
import { type Html, html } from "../../http/html.js";
import { formatSize } from "../../text/units.js";
import type { Icon } from "./icons.js";
import { COLUMNS, type Column, type ListingQuery, linkTo, type Row, type View } from "./model.js";

/** What every browser draws. */
const PICTURE = /^image\/(?:jpeg|a?png|gif|webp|avif|svg\+xml|bmp)$/;
/** A tile loads the picture itself, so a larger one gets an icon. */
const LARGEST_PREVIEW = 16 * 2 ** 20;

const HEADINGS: Record<Column, { label: Html; style: string }> = {
  name: { label: html`Name`, style: "" },
  kind: { label: html`Kind`, style: "wide" },
  size: { label: html`Size`, style: "number" },
  modified: { label: html`Modified<span id="plexusZone"> (UTC)</span>`, style: "number" },
};

const isPicture = ({ type }: Row): boolean => type !== null && PICTURE.test(type);

/** The view that suits these entries, or `undefined` if there is no picture, and so no choice to offer. */
export function viewFor(rows: readonly Row[]): View | undefined {
  const pictures = rows.filter(isPicture).length;
  if (pictures === 0) return undefined;
  return pictures > 1 && pictures * 2 > rows.length ? "grid" : "list";
}

function tableRow({ name, href, kind, type, size, modified }: Row, icon: Icon): Html {
  const [day, time = ""] = modified.split("T");
  return html`<tr><td class="name"><a class="i-${icon}" href="${href}">${name}${kind === "folder" && "/"}</a></td>\
<td class="wide soft">${type ?? kind}</td><td class="number">${size === null ? "–" : formatSize(size)}</td>\
<td class="number soft"><time datetime="${modified}">${day}<span class="wide"> ${time.slice(0, 5)}</span></time></td></tr>\n`;
}

/** The width holds where a Content-Security-Policy forbids the page's style. */
function tile(row: Row, icon: Icon): Html {
  const { name, href, kind, size } = row;
  const shown = isPicture(row) && size !== null && size <= LARGEST_PREVIEW;
  return html`<li><a href="${href}"><span class="frame i-${icon}">\
${shown && html`<img loading="lazy" decoding="async" width="160" src="${href}" alt="">`}</span>\
<span class="name">${name}${kind === "folder" && "/"}</span></a></li>\n`;
}

function sortLink(column: Column, query: ListingQuery): Html {
  const active = query.sort === column;
  const ascending = query.order === "asc";
  const href = linkTo({ ...query, page: 1, sort: column, order: active && ascending ? "desc" : "asc" });
  return html`<a href="${href}">${HEADINGS[column].label}${active && (ascending ? " ↑" : " ↓")}</a>`;
}

function table(rows: readonly Html[], query: ListingQuery): Html {
  const state = html` aria-sort="${query.order === "asc" ? "ascending" : "descending"}"`;
  const headings = COLUMNS.map(
    (column) =>
      html`<th class="${HEADINGS[column].style}"${query.sort === column && state}>${sortLink(column, query)}</th>`,
  );
  return html`<table><thead><tr>${headings}</tr></thead>\n<tbody id="plexusEntries">\n${rows}</tbody></table>`;
}

function grid(tiles: readonly Html[], query: ListingQuery): Html {
  const links = COLUMNS.map((column) => sortLink(column, query));
  return html`<nav class="row order" aria-label="Sort by">${links}</nav>\n<ul id="plexusEntries" class="grid">\n${tiles}</ul>`;
}

export const LAYOUTS = {
  list: { entry: tableRow, whole: table },
  grid: { entry: tile, whole: grid },
} satisfies Record<View, unknown>;
