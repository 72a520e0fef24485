import { displayName, encodePath, foldName } from "../http/path.js";
import { Reply } from "../http/reply.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { byName, type FolderEntry } from "../system/files/folder.js";
import { errorOf, missOf, statOn } from "../system/files/lookup.js";
import { Pacer } from "../system/pacer.js";
import { type Compare, sortRange } from "../text/order.js";
import { entriesOf, FolderView, type VisibleEntry } from "./folder-entries.js";
import { extrasOf, isReadme } from "./listing/extras.js";
import { linkPath } from "./listing/link-path.js";
import { type Listing, type ListingQuery, parseQuery, type Row } from "./listing/model.js";
import { listingPage } from "./listing/page.js";
import { offersZip } from "./zip/offer.js";

interface Measures {
  readonly size: number;
  readonly mtimeMs: number;
}

/** An entry that the visitor may see. It holds little, since a folder can have a million. */
interface Listed extends FolderEntry {
  /** Set where the entry took a closer look; any other lies directly in the folder. */
  readonly measures?: Measures | undefined;
  /** What it is sorted by before its name. */
  readonly column?: string | number;
}

/** One visitor's listing of one folder. */
interface Job {
  readonly request: ServerRequest;
  readonly path: string;
  readonly folder: ResolvedFile;
  readonly query: ListingQuery;
  readonly pacer: Pacer;
  /** The names that may be the folder's README, noted while its entries are gathered. */
  readonly readmes: string[];
}

function measuresOf({ real, remote }: ResolvedFile, entry: Listed): Measures | undefined {
  const stats = entry.measures ?? statOn(remote, `${real}/${entry.name}`);
  return typeof stats === "string" ? undefined : stats;
}

function typeOf(request: ServerRequest, entry: Listed): string {
  return entry.kind === "folder" ? "" : request.app.types.named(entry.name).replace(/;.*/, "");
}

/** Only sorting by size or time looks at every file. */
function columnOf({ request, folder, query }: Job, entry: Listed): string | number {
  if (query.sort === "kind") return typeOf(request, entry);
  if (query.sort === "modified") return measuresOf(folder, entry)?.mtimeMs ?? 0;
  return query.sort === "size" && entry.kind === "file" ? (measuresOf(folder, entry)?.size ?? 0) : 0;
}

function toListed(job: Job, entry: VisibleEntry): Listed {
  const { name, kind, stem, key, series, number, found } = entry;
  const measures = found && { size: found.stats.size, mtimeMs: found.stats.mtimeMs };
  const listed = { name, kind, stem, key, series, number, measures, column: 0 as string | number };
  listed.column = columnOf(job, listed);
  return listed;
}

/** Most entries take less time than a look at the clock, so this many are sifted between two looks. */
const BATCH = 64;

/** The entries that pass the filter and that this visitor could fetch, in no order. */
async function gather(job: Job): Promise<Listed[]> {
  const { request, path, folder, query, pacer } = job;
  const entries = await entriesOf(folder, pacer);
  const view = new FolderView(request, path, folder, request.current);
  const wanted = foldName(query.filter);
  const listed: Listed[] = [];

  /** Lists the entries of a batch that need no closer look, and gives those that do. */
  const sift = (from: number): FolderEntry[] => {
    const others: FolderEntry[] = [];
    for (const entry of entries.slice(from, from + BATCH)) {
      if (entry.stem === "readme" && isReadme(entry.name)) job.readmes.push(entry.name);
      if (wanted !== "" && !foldName(displayName(entry.name)).includes(wanted)) continue;
      if (query.sort !== "name" || view.mayDiffer(entry)) others.push(entry);
      else if (view.shows(entry.name)) listed.push(entry);
    }
    return others;
  };

  for (let from = 0; from < entries.length; from += BATCH) {
    if (pacer.due) await pacer.pause();
    for (const entry of sift(from)) {
      if (pacer.due) await pacer.pause();
      const verdict = view.see(entry);
      const seen = verdict instanceof Promise ? await verdict : verdict;
      const measured = seen && withDisk(() => toListed(job, seen));
      if (measured) listed.push(measured instanceof Promise ? await measured : measured);
    }
  }
  return listed;
}

/** Folders come first, and ties are in natural order. */
function comparison({ sort, order }: ListingQuery): Compare<Listed> {
  const byColumn: Compare<Listed> = (a, b) => {
    const first = a.column ?? 0;
    const second = b.column ?? 0;
    return Number(first > second) - Number(first < second) || byName(a, b);
  };
  const ascending = sort === "name" ? byName : byColumn;
  const direction = order === "asc" ? 1 : -1;
  return (a, b) => Number(b.kind === "folder") - Number(a.kind === "folder") || direction * ascending(a, b);
}

function toRow({ request, path, folder }: Job, entry: Listed): Row | undefined {
  const measures = measuresOf(folder, entry);
  if (!measures) return undefined;
  const isFolder = entry.kind === "folder";
  return {
    name: displayName(entry.name),
    href: encodePath(linkPath(request, path, isFolder ? `${entry.name}/` : entry.name)),
    kind: isFolder ? "folder" : "file",
    type: typeOf(request, entry) || null,
    size: isFolder ? null : measures.size,
    modified: new Date(Math.round(measures.mtimeMs)).toISOString(),
  };
}

async function pageOf(job: Job): Promise<Listing> {
  const { path, folder, query, pacer } = job;
  const { pageSize } = folder.tree.options;
  const listed = await gather(job).catch((error) => {
    throw errorOf(missOf(error));
  });
  const start = (query.page - 1) * pageSize;
  await pacer.run(sortRange(listed, comparison(query), start, start + pageSize));
  const rows: Row[] = [];
  for (const entry of listed.slice(start, start + pageSize)) {
    if (pacer.due) await pacer.pause();
    const made = withDisk(() => toRow(job, entry));
    const row = made instanceof Promise ? await made : made;
    if (row) rows.push(row);
  }
  return {
    path: displayName(path),
    page: query.page,
    pages: Math.max(Math.ceil(listed.length / pageSize), 1),
    total: listed.length,
    entries: rows,
  };
}

export async function listFolder(request: ServerRequest, path: string, folder: ResolvedFile): Promise<Reply> {
  const query = parseQuery(request.query);
  const job: Job = { request, path, folder, query, pacer: new Pacer(request), readmes: [] };
  const listing = await pageOf(job);
  const headers = { "cache-control": "no-cache" };
  if (request.query.get("format") === "json") return Reply.json(listing, { headers });
  const extras = await extrasOf(request, path, folder, job.readmes);
  const mount = request.site.mounts.find(({ tree }) => tree === folder.tree);
  const bodySize = mount?.bodySize ?? request.app.config.limits.bodySize;
  const options = { ...folder.tree.options, zip: offersZip(request, folder) };
  const content = { ...extras, path: linkPath(request, path), listing, query, options, bodySize };
  return new Reply(await listingPage(content, job.pacer), { headers });
}
