// The one gate to the disk: whatever sends, runs, reads or lists a file for a visitor gets it from here.

import { andThen, type Maybe } from "../http/maybe.js";
import { isWithin } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import { authorize, guardsAt, isAuthorized } from "../site/authorize.js";
import type { FileTree } from "../site/file-tree.js";
import type { Guard, Mount, Site } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { errorOf, type Miss, type RefusedLink } from "../system/files/lookup.js";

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

/** A file that a tree gave, with the URL path by which its guards judge it. */
export interface Target {
  readonly path: string;
  readonly found: ResolvedFile;
}

const LINK_ADVICE: Partial<Record<Miss, string>> = {
  outside: 'is a link that leaves the root. Set "symlinks: follow" to serve it',
  stored: 'is a link into a package store. Set "symlinks: follow" to serve it',
  dotted: "is a link to a dotfile or into a dot folder, which is never served",
} satisfies Record<RefusedLink, string>;

/**
 * Gives the target that `choose` finds, once the visitor has passed its guards. Otherwise it throws: a guard's
 * refusal, 404, 403, or 503 if the disk cannot tell. `choose` looks in trees, which apply every other rule, and
 * may run more than once. `asked` is the path for the log.
 */
export function passGate<T extends Target>(
  visitor: HttpRequest,
  choose: (request: ServerRequest, asked: string) => T | Miss,
  asked = visitor.path,
): Maybe<T> {
  const request = asServerRequest(visitor);
  const chosen = withDisk(() => choose(request, asked));
  return chosen instanceof Promise
    ? chosen.then((target) => admit(request, target, asked))
    : admit(request, chosen, asked);
}

function admit<T extends Target>(request: ServerRequest, target: T | Miss, asked: string): Maybe<T> {
  if (typeof target === "string") {
    const advice = LINK_ADVICE[target];
    if (advice) request.app.runtime.log.warn(`${asked} ${advice}`);
    throw errorOf(target);
  }
  const guards = guardsFor(request.site, target.path, target.found);
  return guards.length === 0 ? target : andThen(authorize(request, guards, target.path), () => target);
}

function admitted(
  request: ServerRequest,
  path: string,
  look: () => ResolvedFile | Miss,
): Maybe<ResolvedFile | undefined> {
  return andThen(withDisk(look), (found) => {
    if (typeof found === "string") return undefined;
    return andThen(isAuthorized(request, guardsFor(request.site, path, found), path), (ok) =>
      ok ? found : undefined,
    );
  });
}

export function visible(
  request: ServerRequest,
  path: string,
  asking?: Mount,
): Maybe<ResolvedFile | undefined> {
  return admitted(request, path, () => locate(request, respelled(request.site, path), asking));
}

/** A folder whose files this visitor may fetch, even if a handler with `takeOnly` takes the folder's own path. */
export function enterable(request: ServerRequest, path: string): Maybe<ResolvedFile | undefined> {
  const mounts = request.site.routes.longest(path)?.mounts ?? [];
  const first = mounts.find(({ tree, takes }) => tree || !takes);
  return admitted(request, path, () =>
    lookUp(request, first?.servesFiles || first?.takes ? first.tree : undefined, path),
  );
}
