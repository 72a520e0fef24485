import { dirname, join } from "node:path";
import { attempt } from "../http/maybe.js";
import { foldName, isWithin } from "../http/path.js";
import { latestArrival } from "../system/files/arrivals.js";
import { identityOf, isSameFile, isSettled } from "../system/files/identity.js";
import {
  below,
  escapeFrom,
  hasDotName,
  type Miss,
  missOf,
  spellings,
  statOn,
} from "../system/files/lookup.js";
import { remoteOn } from "../system/files/mount-table.js";
import { realFile, realFolder, waysTo } from "../system/files/real-paths.js";
import type { Exclusion } from "./exclusion.js";
import type { FileCache } from "./file-cache.js";
import type { Guard, Site } from "./model.js";
import { hasLapsed, LINK_TRUST_MS, type ProtectedPaths } from "./protected-paths.js";
import { Derived, type ResolvedFile } from "./resolved-file.js";

/** How a tree is served: the options of `retrieve`. */
export interface TreeOptions {
  readonly index: readonly string[];
  readonly listing: boolean;
  readonly pageSize: number;
  readonly searchBox?: string | undefined;
  readonly cleanUrls: boolean;
  readonly fallback?: string | undefined;
  readonly symlinks: "inside" | "follow";
  readonly labelEncodings: boolean;
  readonly excluded?: Exclusion | undefined;
  readonly zip?: boolean | undefined;
  /** Set by a handler that takes uploads, so that listings offer them. No config key stands for it. */
  readonly writing?: true | undefined;
}

export const PLAIN_TREE: TreeOptions = {
  index: ["index.html"],
  listing: true,
  pageSize: 500,
  cleanUrls: false,
  symlinks: "inside",
  labelEncodings: false,
};

interface TreeRules {
  readonly site: Site;
  readonly protectedPaths: ProtectedPaths;
  /**
   * Given for a tree whose files a handler uses and does not send. It is open to what is hidden as a whole
   * with its root, and to what the owners that pass this test have hidden.
   */
  readonly mayUse?: (owner: string) => boolean;
  /** Takes the place of every mount's `exclude`. */
  readonly excludes?: (name: string) => boolean;
}

type Look = Pick<ResolvedFile, "stats" | "remote">;

const SIBLING_SUFFIX = /\.(?:gz|br)$/i;
/** Whoever writes one of these beside a database or a store changes it, or locks it. */
const COMPANION_SUFFIX = /(?:-wal|-shm|-journal|\.lock|\.lock-queue)$/i;
let trees = 0;

const isSameList = <T>(a: readonly T[], b: readonly T[]): boolean =>
  a.length === b.length && a.every((item, index) => item === b[index]);

/** One text that a folder's files share. Its `Stats`, kept by each of them, could take as much memory as their records. */
function folderIdentity({ derived, stats }: ResolvedFile): string {
  derived.identity ??= identityOf(stats);
  return derived.identity;
}

/** The files below one root. */
export class FileTree {
  readonly root: string;
  /** The URL prefix that stands for the root: "" unless the mount has a root of its own. */
  readonly base: string;
  readonly options: TreeOptions;
  readonly #cache: FileCache;
  readonly #rules: TreeRules | undefined;
  readonly #protectedPaths: ProtectedPaths | undefined;
  readonly #id = `${trees++}`;

  /** A tree without `rules` finds anything, and is for paths that no visitor chose. */
  constructor(
    root: string,
    base: string,
    options: TreeOptions,
    cache: FileCache,
    rules?: TreeRules,
    protectedPaths = rules?.protectedPaths,
  ) {
    this.root = root;
    this.base = base;
    this.options = options;
    this.#cache = cache;
    this.#rules = rules;
    this.#protectedPaths = protectedPaths;
  }

  /**
   * Looks up a normalised path below the root, as it was when request number `arrival` came, or later.
   * Call it within `withDisk`, or a remote mount will block the process.
   */
  find(name: string, arrival: number): ResolvedFile | Miss {
    const key = this.#id + name;
    const known = this.#cache.get(key);
    if (known && known.checked >= arrival) return known;
    const isDue = known !== undefined && hasLapsed(known.expires);
    const folder = isDue ? this.#folderOf(known) : undefined;
    if (known && (!isDue || (folder && this.#renew(known, folder)))) {
      const stats = statOn(known.remote, known.disk);
      if (typeof stats !== "string" && isSameFile(stats, known.stats)) return this.#checked(known, arrival);
    }
    if (this.#rules && hasDotName(name)) return "missing";
    // The folder's record may be a second old, and so be of another folder than the one that holds the file now.
    const holder = folder && this.find(folder.name, latestArrival());
    // A copy, since a name cut from a request would keep all of that request's head in the cache.
    const found = this.inspect(
      known?.key.slice(this.#id.length) ?? Buffer.from(name, "utf16le").toString("utf16le"),
      known,
    );
    if (known) this.#cache.delete(key);
    if (typeof found === "string") return found;
    found.folder = typeof holder === "object" && isSettled(holder.stats) ? folderIdentity(holder) : undefined;
    if (isSettled(found.stats)) this.#cache.set(key, found);
    return this.#checked(found, arrival);
  }

  /** The settled folder of a local file that no link below the root leads to. Its files share one look each second. */
  #folderOf({ key, name, real, realRoot, remote, stats }: ResolvedFile): ResolvedFile | undefined {
    if (remote || !stats.isFile() || below(realRoot, real) !== name || !isWithin(realRoot, real))
      return undefined;
    // It was found in another Unicode form, and the one that was asked for may come to exist in another folder.
    if (key !== this.#id + name) return undefined;
    const above = name.slice(0, name.lastIndexOf("/") + 1);
    const known = this.#cache.get(this.#id + above);
    if (known && !hasLapsed(known.expires)) return known;
    const found = this.find(above, latestArrival());
    return typeof found !== "string" && this.#cache.has(found.key) ? found : undefined;
  }

  /** Trusts a file's record for as long as its folder's, if the folder is where and as it was, and so are the rules. */
  #renew(known: ResolvedFile, folder: ResolvedFile): boolean {
    const { name, real, realRoot } = known;
    const isInPlace = !folder.remote && folder.realRoot === realRoot && folder.real === dirname(real);
    if (!isInPlace || known.folder !== folderIdentity(folder)) return false;
    const guards = attempt(() => this.#guardsOn(name, known, real, realRoot), missOf);
    if (!Array.isArray(guards) || !isSameList(guards, known.guards)) return false;
    if (this.#isWritable(real, realRoot, undefined) !== known.writable) return false;
    known.expires = folder.expires;
    // A sibling can be saved without its folder changing.
    if (!known.variants?.alone) known.variants = undefined;
    return true;
  }

  /** A remote mount's answer took time, so it may be older than the requests that came meanwhile. */
  #checked(found: ResolvedFile, arrival: number): ResolvedFile {
    found.checked = found.remote ? arrival : latestArrival();
    return found;
  }

  /** Like `find`, but past the cache, and the path's last name may start with a dot. */
  inspect(name: string, known?: ResolvedFile): ResolvedFile | Miss {
    try {
      for (const spelling of spellings(name)) {
        const remote = remoteOn(this.root + spelling);
        const stats = statOn(remote, this.root + spelling);
        if (stats === "missing") continue;
        return typeof stats === "string" ? stats : this.#admit(name, spelling, { stats, remote }, known);
      }
      return "missing";
    } catch (error) {
      return missOf(error);
    }
  }

  /**
   * The guards that a write to `real` must pass, whether or not anything lies there. `folder` is one that was found
   * above it. A place that is hidden but for some files is closed to all writes.
   */
  guardsToWrite(real: string, { realRoot, remote }: ResolvedFile): Guard[] | Miss {
    if (!this.#rules) return "denied";
    const { site, protectedPaths } = this.#rules;
    protectedPaths.refresh(this.root, realRoot, remote);
    const paths = this.#withOriginals([real, real.replace(COMPANION_SUFFIX, "")]);
    return protectedPaths.guardsOn(paths, false, site, realRoot) ?? "missing";
  }

  /** Whether a path below the root is excluded: here, or by the mount that it lies under, which a link can skirt. */
  excludes(name: string): boolean {
    if (this.#rules?.excludes) return this.#rules.excludes(name);
    if (this.#globsName(name)) return true;
    const home = this.#rules?.site.trees.longest(foldName(this.base + name));
    if (home === undefined || home === this) return false;
    const atHome = (this.base + name).slice(home.base.length);
    return home.root + atHome === this.root + name && home.#globsName(atHome);
  }

  /** Whether `exclude` names this path, a folder above it, or the file that it is a compressed copy of. */
  #globsName(name: string): boolean {
    const { excluded } = this.options;
    if (!excluded) return false;
    return (
      excluded.has(name) || (SIBLING_SUFFIX.test(name) && excluded.has(name.replace(SIBLING_SUFFIX, "")))
    );
  }

  /** Counts memory that has been added to `found.derived` toward the cache's bound. */
  charge(found: ResolvedFile, bytes: number): void {
    found.derived.size += bytes;
    const current = this.#cache.peek(found.key);
    if (current?.derived !== found.derived) return;
    this.#cache.delete(found.key);
    this.#cache.set(found.key, current);
  }

  #admit(asked: string, name: string, look: Look, known: ResolvedFile | undefined): ResolvedFile | Miss {
    const { stats, remote } = look;
    const path = this.root + name;
    const realRoot = realFolder(this.root || "/");
    const real = stats.isFile() ? realFile(path) : realFolder(path);
    const guards = this.#guardsOn(name, look, real, realRoot);
    if (typeof guards === "string") return guards;
    const writable = this.#isWritable(real, realRoot, remote);
    // The replies that are kept have the sandbox and the ETag of a visitor's file, or lack them.
    const derived =
      known?.writable === writable && isSameFile(known.stats, stats) ? known.derived : new Derived();
    return {
      tree: this,
      name,
      real,
      realRoot,
      stats,
      guards,
      writable,
      key: this.#id + asked,
      disk: path,
      remote,
      derived,
      // Its guards rest on links that were followed earlier, so a whole second from now would make up to two.
      expires: this.#rules?.protectedPaths.expires ?? Date.now() + LINK_TRUST_MS,
      folder: undefined,
      checked: 0,
      variants: undefined,
    };
  }

  #isWritable(real: string, realRoot: string, remote: Look["remote"]): boolean {
    if (!this.#protectedPaths?.hasWritable) return false;
    this.#protectedPaths.refresh(this.root, realRoot, remote);
    return this.#protectedPaths.writableAround(real) !== undefined;
  }

  /** These paths, and those that a file at one of them would answer for. */
  #withOriginals(paths: readonly string[]): string[] {
    const originals = paths.map((path) => path.replace(SIBLING_SUFFIX, ""));
    const clean = this.options.cleanUrls ? originals.map((path) => path.replace(/\.html$/i, "")) : [];
    return [...new Set([...paths, ...originals, ...clean])];
  }

  #guardsOn(name: string, { stats, remote }: Look, real: string, realRoot: string): Guard[] | Miss {
    if (!this.#rules) return [];
    if (this.excludes(name)) return "missing";
    const paths = [real];
    const direct = join(realRoot, name).replace(/(.)\/$/, "$1");
    if (real !== direct) {
      const miss = escapeFrom(realRoot, real);
      if (miss === "dotted" || (miss && this.options.symlinks === "inside")) return miss;
      if (isWithin(realRoot, real) && this.excludes(below(realRoot, real))) return "missing";
      // A link is also guarded by the folders that the way to it leads through.
      const ways = waysTo(realRoot, below(realRoot, direct));
      // One that lies above another adds no guard, unless by the name without its suffix.
      const adds = (way: string, index: number): boolean =>
        !isWithin(way, ways[index - 1] ?? "") || way.slice(-".html".length).includes(".");
      paths.push(...ways.filter(adds));
    }
    const { site, protectedPaths, mayUse } = this.#rules;
    protectedPaths.refresh(this.root, realRoot, remote);
    return (
      protectedPaths.guardsOn(
        this.#withOriginals(paths),
        stats.isFile(),
        site,
        realRoot,
        mayUse && ((hidden, owners) => isWithin(hidden, realRoot) || owners.every(mayUse)),
      ) ?? "missing"
    );
  }
}
