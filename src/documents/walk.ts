import { isTextual } from "../http/negotiation.js";
import { isWithin, onDisk } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import type { Mount } from "../site/model.js";
import { Derived, type ResolvedFile } from "../site/resolved-file.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { DiskUnavailable } from "../system/files/disk-errors.js";
import { byName, type FolderEntry, FolderTooLarge } from "../system/files/folder.js";
import { missOf, statOn } from "../system/files/lookup.js";
import { OPEN_CHECKED } from "../system/files/safe-open.js";
import { Pacer } from "../system/pacer.js";
import { sortRange } from "../text/order.js";
import { entriesOf, FolderView, type VisibleEntry } from "./folder-entries.js";
import { enterable, locate, respelled, visible } from "./gate.js";
import { type SiteFile, siteFile, tidyPath } from "./site-files.js";

/** The system resolves a path in time that grows with the square of its depth, which begins to tell here. */
const DEEP = 64;

export interface WalkLimits {
  readonly signal: AbortSignal;
  /** The most folders to look at. Links can make a small tree endless. */
  readonly folders: number;
  /** Called when folders are left out, for their number, the size of one, or a disk that does not answer. */
  readonly onOmit: () => void;
}

/** For a walk that sees what listings do: folders too, and through the handlers that have declined. */
interface TreeScope extends WalkLimits {
  readonly asking: Mount | undefined;
  readonly enters: (path: string, folder: ResolvedFile) => boolean;
}

/** A real folder and those on the way to it, which a link must not lead back into. */
interface Way {
  readonly real: string;
  readonly above: Way | undefined;
}

interface Folder {
  readonly path: string;
  readonly found: ResolvedFile;
  readonly way: Way;
}

/** A folder whose subfolders have yet to be entered. It holds little, since a wide tree has many. */
interface Parent {
  readonly path: string;
  readonly way: Way;
  readonly subfolders: readonly FolderEntry[];
  readonly deep: { readonly found: ResolvedFile; readonly view: FolderView } | undefined;
}

function leadsBack(real: string, way: Way | undefined): boolean {
  for (let step = way; step; step = step.above) if (step.real === real) return true;
  return false;
}

/** A folder that lies directly in `parent` and shares its rules. */
function plainSubfolder(parent: ResolvedFile, entry: string): ResolvedFile | undefined {
  const name = `${parent.name}${entry}/`;
  const disk = parent.tree.root + name;
  const stats = statOn(parent.remote, disk);
  if (typeof stats === "string") return undefined;
  return { ...parent, name, disk, stats, real: `${parent.real}/${entry}`, derived: new Derived() };
}

/** One visitor's walk of a tree, level by level and in natural order. */
class Walk {
  readonly #request: ServerRequest;
  readonly #limits: WalkLimits | undefined;
  readonly #scope: TreeScope | undefined;
  readonly #pacer: Pacer;
  /** The paths that the walk could come to twice, and whether it has. */
  readonly #entered: Map<string, boolean>;
  #parents: Parent[] = [];
  #folders = 0;
  /** The mount that the walk starts on. */
  #home: ResolvedFile["remote"];

  constructor(request: ServerRequest, limits: WalkLimits | undefined, scope?: TreeScope) {
    this.#scope = scope;
    this.#request = request;
    this.#limits = limits;
    this.#pacer = new Pacer(limits);
    this.#entered = new Map(request.site.prefixes.map((prefix) => [tidyPath(`${prefix}/`), false]));
  }

  async *files(start: string): AsyncGenerator<SiteFile> {
    const pacer = this.#pacer;
    for await (const folder of this.#foldersFrom(start)) {
      const { path, found, way } = folder;
      const entries = await this.#sortedEntries(found);
      const view = new FolderView(this.#request, path, found, this.#scope?.asking);
      if (this.#scope)
        yield { path, file: onDisk(found.real), stats: found.stats, type: "", encoding: undefined };
      const subfolders: FolderEntry[] = [];
      for (const entry of entries) {
        if (pacer.due) await pacer.pause();
        const verdict = entry.kind === "folder" ? undefined : view.see(entry);
        const seen = verdict instanceof Promise ? await verdict : verdict;
        const described = seen?.kind === "file" && withDisk(() => this.#describe(folder, seen));
        const file = described instanceof Promise ? await described : described;
        if (file) yield file;
        else if (entry.kind !== "file" && this.#countFolder()) subfolders.push(entry);
      }
      if (subfolders.length === 0) continue;
      const isDeep = `${path}${found.real}`.split("/", DEEP).length === DEEP;
      this.#parents.push({ path, way, subfolders, deep: isDeep ? { found, view } : undefined });
    }
  }

  async *#foldersFrom(start: string): AsyncGenerator<Folder> {
    const mounts = this.#request.site.mounts.filter(({ prefix, tree }) => tree && isWithin(start, prefix));
    for (const path of [start, ...mounts.map(({ prefix }) => tidyPath(`${prefix}/`))]) {
      const entering = this.#enter(path);
      const folder = await (path === start ? entering : entering.catch(this.#omit));
      if (path === start && folder) this.#home = folder.found.remote;
      if (folder) yield folder;
    }
    while (this.#parents.length > 0) {
      const level = this.#parents.reverse();
      this.#parents = [];
      for (let parent = level.pop(); parent; parent = level.pop()) {
        for (const entry of parent.subfolders) {
          if (this.#pacer.due) await this.#pacer.pause();
          const folder = await this.#descend(parent, entry).catch(this.#omit);
          if (folder) yield folder;
        }
      }
    }
  }

  async #descend({ path, way, deep }: Parent, entry: FolderEntry): Promise<Folder | undefined> {
    const inner = `${path}${entry.name}/`;
    if (!deep || deep.view.mayDiffer(entry)) return this.#enter(inner, way);
    if (deep.view.excludes(`${entry.name}/`)) return undefined;
    return this.#accept(inner, await withDisk(() => plainSubfolder(deep.found, entry.name)), way);
  }

  async #enter(spelled: string, above?: Way): Promise<Folder | undefined> {
    const path = respelled(this.#request.site, spelled);
    if (this.#entered.get(path)) return undefined;
    const found = this.#scope
      ? visible(this.#request, path, this.#scope.asking)
      : enterable(this.#request, path);
    return this.#accept(path, await found, above);
  }

  #accept(path: string, found: ResolvedFile | undefined, above: Way | undefined): Folder | undefined {
    if (!found?.stats.isDirectory() || leadsBack(found.real, above)) return undefined;
    if (this.#scope?.enters(path, found) === false) return undefined;
    if (this.#entered.has(path)) this.#entered.set(path, true);
    return { path, found, way: { real: found.real, above } };
  }

  /** A walk that can tell of what it leaves out goes on without a folder whose disk does not answer. */
  readonly #omit = (error: unknown): undefined => {
    if (!this.#limits || !(error instanceof DiskUnavailable)) throw error;
    this.#limits.onOmit();
  };

  #countFolder(): boolean {
    if (!this.#limits || ++this.#folders <= this.#limits.folders) return true;
    this.#limits.onOmit();
    return false;
  }

  /** A folder that is gone or may not be read has none. */
  async #sortedEntries(folder: ResolvedFile): Promise<FolderEntry[]> {
    try {
      // Stats may come from the kernel's cache. Only an open shows that the files can be read without hanging.
      if (folder.remote) await folder.remote.call("readFile", folder.real, OPEN_CHECKED, 0);
      const entries = (await entriesOf(folder, this.#pacer)).slice();
      if (entries.length > 1) await this.#pacer.run(sortRange(entries, byName));
      return entries;
    } catch (error) {
      if (this.#limits && error instanceof FolderTooLarge) this.#limits.onOmit();
      else if (folder.remote !== this.#home && error instanceof DiskUnavailable) this.#omit(error);
      else missOf(error);
      return [];
    }
  }

  #describe(folder: Folder, { name, found }: VisibleEntry): SiteFile | undefined {
    const { types } = this.#request.app;
    const real = found?.real ?? `${folder.found.real}/${name}`;
    const stats = found?.stats ?? statOn(folder.found.remote, real);
    if (typeof stats === "string" || !stats.isFile()) return undefined;
    const inner = folder.path + name.slice(0, -".gz".length);
    const standsIn =
      name.endsWith(".gz") && isTextual(types.named(inner)) && locate(this.#request, inner) === "missing";
    return standsIn
      ? siteFile(this.#request, inner, real, stats, "gzip")
      : siteFile(this.#request, folder.path + name, real, stats);
  }
}

/** Like `walkFiles`, for a tree that must not cost a visitor more than `limits` allow. */
export function walkWithin(
  visitor: HttpRequest,
  urlPath: string,
  limits: WalkLimits,
): AsyncGenerator<SiteFile> {
  return new Walk(asServerRequest(visitor), limits).files(tidyPath(`${urlPath}/`));
}

/** Like `walkWithin`, but each folder is given too, before its files. Its path ends in a slash. */
export function walkTree(request: ServerRequest, path: string, scope: TreeScope): AsyncGenerator<SiteFile> {
  return new Walk(request, scope, scope).files(path);
}

/** Every file below a URL path that this visitor could fetch, across mounts. */
export function walkFiles(visitor: HttpRequest, urlPath = "/"): AsyncGenerator<SiteFile> {
  return new Walk(asServerRequest(visitor), undefined).files(tidyPath(`${urlPath}/`));
}
