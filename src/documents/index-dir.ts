import type { Stats } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { HttpError } from "../http/error.js";
import { type Html, html } from "../http/html.js";
import { displayName, encodePath, foldName, onDisk } from "../http/path.js";
import { Reply } from "../http/reply.js";
import { isAuthorized } from "../site/authorize.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { byName } from "../system/files/folder.js";
import { errorOf, missOf, statOrMiss } from "../system/files/lookup.js";
import { decodeText } from "../text/decode.js";
import { firstInOrder } from "../text/order.js";
import { sampleOf } from "./file-body.js";
import { type VisibleEntry, visibleEntries } from "./folder-entries.js";
import { guardsFor, visible } from "./gate.js";
import { COLUMNS, type Listing, type ListingQuery, listingPage, type Row } from "./listing-page.js";
import { translation, translatorOf } from "./translate.js";

const LONGEST_FILTER = 256;
const LARGEST_FRAGMENT = 2 ** 20;
const STATS_PER_TURN = 2000;

function choice<T extends string>(query: URLSearchParams, name: string, valid: readonly T[]): T {
  const given = valid.find((word) => word === (query.get(name) || valid[0]));
  if (given === undefined) throw new HttpError(400, `"${name}" is one of: ${valid.join(", ")}.`);
  return given;
}

function parseQuery(query: URLSearchParams): ListingQuery {
  const filter = query.get("filter") ?? "";
  const page = query.get("page") || "1";
  if (filter.length > LONGEST_FILTER)
    throw new HttpError(400, `"filter" takes at most ${LONGEST_FILTER} characters.`);
  if (!/^[1-9]\d{0,8}$/.test(page)) throw new HttpError(400, '"page" is a whole number, from 1.');
  return {
    filter,
    page: Number(page),
    sort: choice(query, "sort", COLUMNS),
    order: choice(query, "order", ["asc", "desc"]),
  };
}

function statsOf(folder: ResolvedFile, entry: VisibleEntry): Stats | undefined {
  const stats = entry.found?.stats ?? statOrMiss(onDisk(`${folder.real}/${entry.name}`));
  return typeof stats === "string" ? undefined : stats;
}

function typeOf(request: ServerRequest, entry: VisibleEntry): string {
  return entry.kind === "folder" ? "" : request.app.types.named(entry.name).replace(/;.*/, "");
}

/** Folders come first, and ties are in natural order. Only sorting by size or time looks at every file. */
async function comparison(
  request: ServerRequest,
  folder: ResolvedFile,
  entries: readonly VisibleEntry[],
  { sort, order }: ListingQuery,
): Promise<(a: VisibleEntry, b: VisibleEntry) => number> {
  const keys = new Map<VisibleEntry, string | number>();
  for (const entry of sort === "name" ? [] : entries) {
    if (keys.size % STATS_PER_TURN === STATS_PER_TURN - 1) await nextTurn();
    if (sort === "kind") keys.set(entry, typeOf(request, entry));
    else if (sort === "modified") keys.set(entry, statsOf(folder, entry)?.mtimeMs ?? 0);
    else keys.set(entry, entry.kind === "file" ? (statsOf(folder, entry)?.size ?? 0) : 0);
  }
  const byColumn = (a: VisibleEntry, b: VisibleEntry): number => {
    const [first = 0, second = 0] = [keys.get(a), keys.get(b)];
    return Number(first > second) - Number(first < second) || byName(a, b);
  };
  const ascending = sort === "name" ? byName : byColumn;
  const direction = order === "asc" ? 1 : -1;
  return (a, b) => Number(b.kind === "folder") - Number(a.kind === "folder") || direction * ascending(a, b);
}

function toRow(request: ServerRequest, path: string, folder: ResolvedFile, entry: VisibleEntry): Row[] {
  const stats = statsOf(folder, entry);
  if (!stats) return [];
  const isFolder = entry.kind === "folder";
  return [
    {
      name: displayName(entry.name),
      href: encodePath(path + entry.name) + (isFolder ? "/" : ""),
      kind: isFolder ? "folder" : "file",
      type: typeOf(request, entry) || null,
      size: isFolder ? null : stats.size,
      modified: stats.mtime.toISOString(),
    },
  ];
}

/** An unreadable extra does not spoil the listing. */
async function optional(make: () => Promise<Html | undefined>): Promise<Html | undefined> {
  try {
    return await make();
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

async function fragment(
  request: ServerRequest,
  path: string,
  folder: ResolvedFile,
  name: string,
): Promise<Html | undefined> {
  const found = folder.tree.inspect(folder.name.replace(/\/?$/, "/") + name);
  if (typeof found === "string" || !found.stats.isFile() || found.stats.size > LARGEST_FRAGMENT)
    return undefined;
  if (!(await isAuthorized(request, guardsFor(request.site, path + name, found), path + name)))
    return undefined;
  return html.raw(decodeText(sampleOf(request, found).bytes, { markup: true }));
}

async function readme(request: ServerRequest, path: string): Promise<Html | undefined> {
  const found = await visible(request, `${path}README.md`, request.current);
  const translator = found?.stats.isFile() && translatorOf(request, found);
  return found && translator ? (await translation(request, found, translator)).body : undefined;
}

export async function listFolder(request: ServerRequest, path: string, folder: ResolvedFile): Promise<Reply> {
  const query = parseQuery(request.query);
  const { pageSize, searchBox } = folder.tree.options;
  let entries = await visibleEntries(request, path, folder, request.current).catch((error) => {
    throw errorOf(missOf(error));
  });
  const wanted = foldName(query.filter);
  if (wanted !== "") entries = entries.filter(({ name }) => foldName(displayName(name)).includes(wanted));
  const start = (query.page - 1) * pageSize;
  const shown = firstInOrder(
    entries,
    start + pageSize,
    await comparison(request, folder, entries, query),
  ).slice(start);
  const listing: Listing = {
    path: displayName(path),
    page: query.page,
    pages: Math.max(Math.ceil(entries.length / pageSize), 1),
    total: entries.length,
    entries: shown.flatMap((entry) => toRow(request, path, folder, entry)),
  };
  const headers = { "cache-control": "no-cache" };
  if (request.query.get("format") === "json") return Reply.json(listing, { headers });
  const extras = {
    header: await optional(() => fragment(request, path, folder, ".header.html")),
    footer: await optional(() => fragment(request, path, folder, ".footer.html")),
    readme: await optional(() => readme(request, path)),
    searchBox,
  };
  return new Reply(listingPage(path, listing, query, extras), { headers });
}
