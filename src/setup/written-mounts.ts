// A site's map as it was written, and where its paths lead, for the warnings about it.
import { type Stats, statSync } from "node:fs";
import { join } from "node:path";
import {
  type Entry,
  entryAt,
  handlersOf,
  keyFor,
  prefixOfKey,
  type WrittenSite,
} from "../config/map-entries.js";
import { resolvePath } from "../config/paths.js";
import type { ConfigPath } from "../config/problems.js";
import { isWithin } from "../http/path.js";
import { SCRIPT_RUNNERS } from "../site/authorize.js";
import { FILE_SERVERS } from "./mount-keys.js";

export interface WrittenMount {
  readonly prefix: string;
  readonly at: ConfigPath;
  readonly entry: Entry;
  readonly handlers: readonly unknown[];
  /** The mount's own. */
  readonly root: string | undefined;
}

export function statsOf(path: string | undefined): Stats | undefined {
  try {
    return path === undefined ? undefined : statSync(path);
  } catch {
    return undefined;
  }
}

export const servesFiles = (mount: WrittenMount | undefined): boolean =>
  mount?.handlers.some((name) => FILE_SERVERS.includes(name)) ?? false;

export const runsScripts = ({ handlers }: WrittenMount): boolean =>
  handlers.some((name) => SCRIPT_RUNNERS.includes(name));

export class WrittenMap {
  readonly name: string;
  readonly at: ConfigPath;
  readonly root: string | undefined;
  /** Longest prefix first. */
  readonly mounts: readonly WrittenMount[];
  /** Whether rules may send a request elsewhere before the map sees it. */
  readonly hasRules: boolean;
  /** The mounts that have a handler, by prefix. */
  readonly #answering = new Map<string, WrittenMount>();

  constructor({ name, at, site }: WrittenSite, base: string) {
    this.name = name;
    this.at = at;
    this.root = site.root;
    this.hasRules = site.rules.some(({ rewrite, redirect }) => rewrite ?? redirect);
    this.mounts = [...new Set([...Object.keys(site.map), keyFor(site, "/")])]
      .map((key) => {
        const entry = entryAt(site, key) ?? {};
        const root = typeof entry.root === "string" ? resolvePath(base, entry.root) : undefined;
        return {
          prefix: prefixOfKey(key),
          at: [...at, "map", key],
          entry,
          handlers: handlersOf(site, key),
          root,
        };
      })
      .sort((a, b) => b.prefix.length - a.prefix.length);
    for (const mount of this.mounts) if (mount.handlers.length > 0) this.#answering.set(mount.prefix, mount);
  }

  /** The first mount that is asked about a path. */
  mountFor(path: string): WrittenMount | undefined {
    for (let prefix = path; ; prefix = prefix.slice(0, Math.max(prefix.lastIndexOf("/"), 1))) {
      const mount = this.#answering.get(prefix);
      if (mount || prefix.length <= 1) return mount;
    }
  }

  /** Where a path lies on disk, for the mount that is asked about it. */
  placeOf(path: string, mount = this.mountFor(path)): string | undefined {
    if (mount?.root) return join(mount.root, path.slice(mount.prefix.length));
    return this.root && join(this.root, path);
  }

  /** An option of `retrieve`, which deeper mounts inherit. */
  optionAt(path: string, name: string): unknown {
    return this.mounts.find(
      (mount) => servesFiles(mount) && isWithin(mount.prefix, path) && mount.entry[name] !== undefined,
    )?.entry[name];
  }

  /** Whether a file or folder answers for a path, as it is, gzipped or as a clean URL. */
  hasFile(path: string): boolean {
    const place = this.placeOf(path);
    return place !== undefined && ["", ".gz", ".html"].some((suffix) => statsOf(place + suffix));
  }
}
