// The trees through which mounts reach the disk.
import { isWithin } from "../http/path.js";
import { guardsAt, runsScripts } from "../site/authorize.js";
import type { Exclusion } from "../site/exclusion.js";
import { FileTree, PLAIN_TREE, type TreeOptions } from "../site/file-tree.js";
import type { App, Mount, Site } from "../site/model.js";
import { below } from "../system/files/lookup.js";

/** How `ProtectedPaths` knows the mount that hid a place. */
export const ownerName = (site: Site, mount: Mount): string => `${site.name} ${mount.prefix} ${mount.name}`;

const baseOf = ({ prefix }: Mount): string => (prefix === "/" ? "" : prefix);

/** The files in a handler's own root are served by the rules of the `retrieve` above it. */
export function inheritedOptions(site: Site, { prefix }: Mount): TreeOptions {
  const above = site.routes.longest(prefix)?.mounts.find((mount) => mount.servesFiles);
  return { ...(above?.tree?.options ?? PLAIN_TREE), fallback: undefined, writing: undefined };
}

export function treeOf(app: App, site: Site, mount: Mount, options: TreeOptions): FileTree | undefined {
  const root = mount.root ?? site.root;
  const rules = { site, protectedPaths: app.protectedPaths };
  return root ? new FileTree(root, mount.root ? baseOf(mount) : "", options, app.cache, rules) : undefined;
}

/** How a mount that runs scripts treats its folder. `excluded` is its own, and starts at that folder. */
export interface ScriptRules {
  readonly suffixes: readonly string[];
  readonly symlinks: TreeOptions["symlinks"];
  readonly excluded: Exclusion | undefined;
}

/** The tree that sends the other files beside a mount's scripts. */
export function assetTree(
  app: App,
  site: Site,
  mount: Mount,
  { symlinks, excluded }: ScriptRules,
): FileTree | undefined {
  const tree = treeOf(app, site, mount, { ...inheritedOptions(site, mount), symlinks });
  if (!tree || !excluded) return tree;
  const folder = mount.root ? "/" : mount.prefix;
  const excludes = (name: string): boolean =>
    tree.excludes(name) ||
    (isWithin(folder, name) &&
      [name, name.replace(/\.(?:gz|br)$/i, "")].some((each) => excluded.has(below(folder, each))));
  const rules = { site, protectedPaths: app.protectedPaths, excludes };
  return new FileTree(tree.root, tree.base, tree.options, app.cache, rules);
}

/** The mount's root, for files that a handler reads. No link may leave it. */
export function rootTree(app: App, site: Site, mount: Mount): FileTree {
  const options: TreeOptions = { ...inheritedOptions(site, mount), symlinks: "inside" };
  return treeOf(app, site, mount, options) ?? folderTree(app, site, app.config.base);
}

/** A folder that the config gives to a handler, which may therefore read it even if it is hidden as a whole. */
export function folderTree({ cache, protectedPaths }: App, site: Site, folder: string): FileTree {
  return new FileTree(folder, "", PLAIN_TREE, cache, { site, protectedPaths, mayUse: () => false });
}

/** What `exclude` keeps a mount from running: its own, and that of each mount within its folder, where links may lead. */
function scriptExclusion(
  site: Site,
  mount: Mount,
  { suffixes, excluded: own }: ScriptRules,
): (name: string) => boolean {
  // A pattern that names every script, whatever it is called, cannot be meant to stop them.
  const namesAll = (pattern: Exclusion): boolean =>
    suffixes.some((suffix) => ["a", "z-0"].every((name) => pattern.has(`/${name}${suffix}`)));
  const inFolder = ({ servesFiles, root, prefix }: Mount): boolean =>
    servesFiles && !root && !mount.root && isWithin(mount.prefix, prefix);
  const homes = [mount, ...site.mounts.filter(inFolder)].map((home) => ({
    folder: below(mount.prefix, baseOf(home)),
    excluded: inheritedOptions(site, home).excluded?.within(mount.root ? "" : baseOf(mount), namesAll),
  }));
  homes.push({ folder: "", excluded: own?.within("", namesAll) });
  return (name) => homes.some(({ folder, excluded }) => isWithin(folder || "/", name) && excluded?.has(name));
}

/** The folder of a mount that runs the files with these suffixes. What only keeps their source private does not apply. */
export function scriptTree(
  { cache, protectedPaths, defaultSite, hosts }: App,
  site: Site,
  mount: Mount,
  folder: string,
  scripts: ScriptRules,
): FileTree {
  const owners = [defaultSite, ...hosts.values()].flatMap((each) =>
    each.mounts.filter(runsScripts).map((other) => ownerName(each, other)),
  );
  // With no root, nothing else says where the guarded prefixes lie.
  for (const prefix of mount.root || site.root ? [] : site.prefixes) {
    const guards = isWithin(mount.prefix, prefix) ? guardsAt(site, prefix) : [];
    if (guards.length > 0)
      protectedPaths.guard({ site, guards, root: folder, name: below(mount.prefix, prefix) });
  }
  const mayUse = (owner: string): boolean => owners.includes(owner);
  const rules = { site, protectedPaths, mayUse, excludes: scriptExclusion(site, mount, scripts) };
  return new FileTree(folder, baseOf(mount), { ...PLAIN_TREE, symlinks: scripts.symlinks }, cache, rules);
}
