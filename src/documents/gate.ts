// The one answer to "could this visitor fetch this path as a file?", for listings, search, indexes and fallbacks.

import { andThen, type Maybe } from "../http/maybe.js";
import { isWithin } from "../http/path.js";
import { guardsAt, isAuthorized } from "../site/authorize.js";
import type { FileTree, ResolvedFile } from "../site/file-tree.js";
import type { Guard, Mount, Site } from "../site/model.js";
import type { ServerRequest } from "../site/server-request.js";
import { type FolderEntry, readFolder } from "../system/files/folder.js";
import { below, type Miss } from "../system/files/lookup.js";

/** A file is found in either Unicode form, so a mount must be too, or one of them would get round it. */
export function respelled(site: Site, path: string): string {
  const prefix = /[^\x00-\x7f]/.test(path) && site.spellings.longest(path.normalize());
  if (!prefix || isWithin(prefix, path)) return path;
  return [prefix, ...path.split("/").slice(prefix.split("/").length)].join("/");
}

/** Whether a mount was asked about this request before `asking`, and declined. */
function hasDeclined({ route, path }: ServerRequest, mount: Mount, asking: Mount, about: string): boolean {
  const place = route?.mounts.indexOf(mount) ?? -1;
  return place >= 0 && place < (route?.mounts.indexOf(asking) ?? 0) && (!mount.takes || about === path);
}

/** The tree that answers for a path, unless a handler would take it first. `asking` is a handler that defers to files. */
export function treeAt(request: ServerRequest, path: string, asking?: Mount): FileTree | undefined {
  for (const mount of request.site.routes.longest(path)?.mounts ?? []) {
    if (!mount.servesFiles && mount !== asking) {
      if (asking && hasDeclined(request, mount, asking, path)) continue;
      if (mount.takes?.(path, "GET") ?? true) return undefined;
    }
    if (mount.tree) return mount.tree;
  }
  return undefined;
}

function lookUp(request: ServerRequest, tree: FileTree | undefined, path: string): ResolvedFile | Miss {
  return tree
    ? tree.find(tree.base === "" ? path : path.slice(tree.base.length), request.arrival)
    : "missing";
}

/** What a URL path names on disk, before any guard is asked. */
export function locate(request: ServerRequest, path: string, asking?: Mount): ResolvedFile | Miss {
  return lookUp(request, treeAt(request, path, asking), path);
}

/** The guards of a URL, and those of the file that it names. */
export function guardsFor(site: Site, path: string, found: ResolvedFile): readonly Guard[] {
  const guards = guardsAt(site, path);
  return found.guards.length === 0 ? guards : [...guards, ...found.guards];
}

function admitted(
  request: ServerRequest,
  path: string,
  found: ResolvedFile | Miss,
): Maybe<ResolvedFile | undefined> {
  if (typeof found === "string") return undefined;
  return andThen(isAuthorized(request, guardsFor(request.site, path, found), path), (ok) =>
    ok ? found : undefined,
  );
}

export function visible(
  request: ServerRequest,
  path: string,
  asking?: Mount,
): Maybe<ResolvedFile | undefined> {
  return admitted(request, path, locate(request, respelled(request.site, path), asking));
}

/** A folder whose files this visitor may fetch, even if a handler with `takeOnly` takes the folder's own path. */
export function enterable(request: ServerRequest, path: string): Maybe<ResolvedFile | undefined> {
  const mounts = request.site.routes.longest(path)?.mounts ?? [];
  const first = mounts.find(({ tree, takes }) => tree || !takes);
  return admitted(
    request,
    path,
    lookUp(request, first?.servesFiles || first?.takes ? first.tree : undefined, path),
  );
}

export interface VisibleEntry extends FolderEntry {
  /** Set where the entry took a closer look; any other lies directly in the folder. */
  readonly found?: ResolvedFile;
}

/** All of a folder's entries, visible or not. */
export async function entriesOf(folder: ResolvedFile): Promise<readonly FolderEntry[]> {
  let entries = folder.made.values.get("entries") as FolderEntry[] | undefined;
  if (!entries) {
    entries = await readFolder(folder.real);
    const weight = entries.reduce((sum, entry) => sum + 160 + entry.name.length * 3, 0);
    if (!folder.made.values.has("entries")) folder.tree.keep(folder, "entries", entries, weight);
  }
  return entries;
}

/**
 * The entries that this visitor could fetch, of a folder that they can. `path` ends in a slash.
 * Most entries share their folder's rules, and cost no system call.
 */
export async function visibleEntries(
  request: ServerRequest,
  path: string,
  folder: ResolvedFile,
  asking?: Mount,
): Promise<VisibleEntry[]> {
  const { site, app } = request;
  const { tree, real, realRoot } = folder;
  const entries = await entriesOf(folder);
  app.protectedPaths.refresh(tree.root, realRoot);
  const eachDiffers = guardsFor(site, path, folder).some((guard) => guard.perPath);
  const mayBeTaken = !site.routes.longest(path)?.mounts[0]?.servesFiles;
  const aliases = [folder.name, ...(isWithin(realRoot, real) ? [below(realRoot, real)] : [])];
  const excluding = site.mounts.some((mount) => mount.tree?.options.excluded);
  const homes = excluding ? [...new Set(aliases.map((name) => name.replace(/\/?$/, "/")))] : [];

  const shown: VisibleEntry[] = [];
  for (const entry of entries) {
    const { name } = entry;
    if (
      entry.kind === "other" ||
      eachDiffers ||
      app.protectedPaths.singlesOut(entry.stem) ||
      /%2f|[\\;]/i.test(name)
    ) {
      const found = await visible(request, path + name, asking);
      if (found) shown.push({ ...entry, kind: found.stats.isFile() ? "file" : "folder", found });
    } else if (mayBeTaken && treeAt(request, path + name, asking) !== tree) {
      // A handler takes it.
    } else if (homes.length === 0 || !homes.some((home) => tree.excludes(home + name))) {
      shown.push(entry);
    }
  }
  return shown;
}
