import { basename } from "node:path";
import { foldName, isWithin } from "../http/path.js";
import { stemOf } from "../system/files/folder.js";
import { LinkTargets } from "../system/files/link-targets.js";
import { realPath } from "../system/files/lookup.js";
import { remoteOn } from "../system/files/mount-table.js";
import type { RemoteMount } from "../system/files/remote-mount.js";
import type { Guard, Site } from "./model.js";
import { PrefixMap } from "./prefix-map.js";

/** Where a guarded prefix lies on disk. */
export interface GuardedPath {
  readonly site: Site;
  /** The root that the prefix is looked up under, and the path below it. */
  readonly root: string;
  readonly name: string;
  readonly guards: readonly Guard[];
}

/** A hidden place, in the form in which one process tells another of it. */
export interface HiddenPath {
  readonly path: string;
  /** The mount that hid it, or "" for the server itself. */
  readonly owner: string;
  /** Whether the owner lets some of the files through. */
  readonly partly: boolean;
}

const keyOf = ({ owner, path }: HiddenPath): string => `${owner}\0${path}`;

type Exception = (real: string) => boolean;

/** Whether a place that these owners hid is open all the same. */
type Exemption = (real: string, owners: readonly string[]) => boolean;

type Mark =
  | { readonly except: Exception | undefined; readonly path: string }
  | (GuardedPath & { readonly realRoot: string });

/** How long links are trusted to point where they did. A file's content is checked for every request. */
export const LINK_TRUST_MS = 1000;

/** Whether a trust that was given for `LINK_TRUST_MS` is over. Setting the clock back does not prolong it. */
export function hasLapsed(expires: number): boolean {
  const left = expires - Date.now();
  return left <= 0 || left > LINK_TRUST_MS;
}

/** Whether a local root that led through a link to `real` no longer does. A root that fails must not fail the others. */
function hasMoved(root: string, real: string): boolean {
  try {
    return root !== "" && root !== real && !remoteOn(root) && realPath(root) !== real;
  } catch {
    return true;
  }
}

/** The places on disk that are guarded or secret, so that no other way to a file escapes its rules. */
export class ProtectedPaths {
  readonly #hidden = new Map<string, Exception | undefined>();
  readonly #sources: [path: string, except: Exception][] = [];
  /** All that is hidden, by this process or another. */
  readonly #known = new Map<string, HiddenPath>();
  /** What only another process has hidden. Without its owner's code, no exception can be made. */
  readonly #inherited = new Map<string, HiddenPath>();
  readonly #listeners: ((hidden: HiddenPath) => void)[] = [];
  readonly #guarded: GuardedPath[] = [];
  readonly #writable: string[] = [];
  readonly #mountStems = new Set<string>();
  readonly #realRoots = new Map<string, string>();
  readonly #targets = new LinkTargets();
  /** The remote mounts whose links have been followed since `#expires` was set. */
  readonly #followed = new Set<RemoteMount>();
  #marks = new PrefixMap<readonly (Mark & { readonly real: string })[]>();
  #stems = new Set<string>();
  /** The real paths of `#writable`, folded and outermost first. */
  #realWritable: string[] = [];
  #expires = 0;

  /** Until when the links that the last `refresh` followed are trusted. */
  get expires(): number {
    return this.#expires;
  }

  get hidden(): HiddenPath[] {
    return [...this.#known.values()];
  }

  /** Where several hide one place, the last exception counts, unless one of them made none. */
  hide(path: string, except?: Exception, owner = ""): void {
    this.#hidden.set(path, this.#hidden.has(path) && !this.#hidden.get(path) ? undefined : except);
    this.#note({ path, owner, partly: except !== undefined });
  }

  /** Hides the files in `path` that pass `isSource`, and neither opens nor closes any other. */
  hideSource(path: string, isSource: (real: string) => boolean, owner: string): void {
    this.#sources.push([path, (real) => !isSource(real)]);
    this.#note({ path, owner, partly: true });
  }

  #note(hidden: HiddenPath): void {
    if (this.#inherited.get(keyOf(hidden))?.partly) this.#inherited.delete(keyOf(hidden));
    this.#expires = 0;
    this.#learn(hidden);
  }

  /** Hides what other processes of the same config have hidden, whether or not their handlers load here. */
  inherit(paths: readonly HiddenPath[]): void {
    for (const hidden of paths) if (this.#learn(hidden)) this.#inherited.set(keyOf(hidden), hidden);
  }

  /** `listener` hears of each place that becomes hidden from now on. */
  onHide(listener: (hidden: HiddenPath) => void): void {
    this.#listeners.push(listener);
  }

  /** Gives whether it hides more than was known. */
  #learn(hidden: HiddenPath): boolean {
    const known = this.#known.get(keyOf(hidden));
    if (known && (hidden.partly || !known.partly)) return false;
    this.#known.set(keyOf(hidden), hidden);
    this.#expires = 0;
    for (const listener of this.#listeners) listener(hidden);
    return true;
  }

  guard(place: GuardedPath): void {
    this.#guarded.push(place);
    this.#expires = 0;
  }

  /** Visitors can write to this folder, so what lies in it is theirs by whichever way it is served. */
  noteWritable(folder: string): void {
    this.#writable.push(folder);
    this.#expires = 0;
  }

  get hasWritable(): boolean {
    return this.#writable.length > 0;
  }

  /** The outermost writable folder that holds a real path, folded, as of the last `refresh`. */
  writableAround(real: string): string | undefined {
    const folded = foldName(real);
    return this.#realWritable.find((folder) => isWithin(folder, folded));
  }

  notePrefix(prefix: string): void {
    this.#mountStems.add(stemOf(basename(prefix)));
    this.#expires = 0;
  }

  /** False if no entry with this stem has other rules than the folder that it is in. */
  singlesOut(stem: string): boolean {
    return this.#stems.has(stem);
  }

  /** Follows the links again if that is due, or if a deploy has pointed `root` at another tree. */
  refresh(root: string, realRoot: string, remote?: RemoteMount): void {
    const isDue = hasLapsed(this.#expires) || this.#realRoots.get(root) !== realRoot;
    if (!isDue && (!remote || this.#followed.has(remote))) return;
    const guarded = this.#guarded.flatMap((place) => [place.root, place.root + place.name]);
    this.#targets.follow([...this.hidden.map(({ path }) => path), ...guarded, ...this.#writable], remote);
    if (isDue) this.#followed.clear();
    if (remote) this.#followed.add(remote);
    this.#realRoots.set(root, realRoot);
    this.#realWritable = this.#writable.map((folder) => foldName(this.#targets.realOf(folder))).sort();
    this.#marks = new PrefixMap();
    this.#stems = new Set(this.#mountStems);
    const mark = (path: string, value: Mark): void => {
      const real = this.#targets.realOf(path);
      this.#marks.update(foldName(real), (marks = []) => [...marks, { ...value, real }]);
      this.#stems.add(stemOf(basename(real)));
    };
    for (const [path, except] of [...this.#hidden, ...this.#sources]) mark(path, { except, path });
    for (const { path } of this.#inherited.values()) mark(path, { except: undefined, path });
    for (const place of this.#guarded)
      mark(place.root + place.name, { ...place, realRoot: this.#targets.realOf(place.root) });
    // The marks now lie in the new release of any root that has moved, so its way back is a deploy too.
    for (const [path, real] of this.#realRoots) if (hasMoved(path, real)) this.#realRoots.delete(path);
    if (isDue) this.#expires = Date.now() + LINK_TRUST_MS;
  }

  /** The guards on a file by any of its `paths` (the real one first), reached through a root of `site`; `undefined` if one is secret. */
  guardsOn(
    paths: readonly string[],
    isFile: boolean,
    site: Site,
    realRoot: string,
    exempt?: Exemption,
  ): Guard[] | undefined {
    const guards = new Set<Guard>();
    for (const mark of paths.flatMap((path) => this.#marks.matching(foldName(path)).flat())) {
      if ("except" in mark) {
        if (
          exempt?.(
            mark.real,
            this.hidden.filter(({ path }) => path === mark.path).map(({ owner }) => owner),
          )
        )
          continue;
        // A folder that passed would show all that is in it.
        if (isFile && mark.except?.(paths[0] ?? "")) continue;
        return undefined;
      }
      // A guarded view of a whole root, or another host's view of it, does not close the views beside it.
      const isOtherView = mark.name === "" || mark.site !== site;
      if (isOtherView && isWithin(mark.realRoot, realRoot)) continue;
      for (const guard of mark.guards) guards.add(guard);
    }
    return [...guards];
  }
}
