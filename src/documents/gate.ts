// The one answer to "could this visitor fetch this path as a file?", for listings, search, indexes and fallbacks.

import { andThen, type Maybe } from "../http/maybe.js";
import { isWithin } from "../http/path.js";
import { guardsAt, isAuthorized } from "../site/authorize.js";
import type { FileTree } from "../site/file-tree.js";
import type { Guard, Mount, Site } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import type { Miss } from "../system/files/lookup.js";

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
