import { existsSync } from "node:fs";
import { join } from "node:path";
import { resolvePath } from "../config/paths.js";
import { refuse } from "../config/problems.js";
import { foldName, isWithin } from "../http/path.js";
import { guardsAt, runsScripts } from "../site/authorize.js";
import type { Exclusion } from "../site/exclusion.js";
import type { FileTree, TreeOptions } from "../site/file-tree.js";
import type { MountContext } from "../site/handler.js";
import type { App, Mount, Site } from "../site/model.js";
import type { UpstreamFigures } from "../site/upstreams.js";
import { below, eventualPath, hasDotName } from "../system/files/lookup.js";
import { adoptGroup } from "../system/process/groups.js";
import type { MountPlan } from "./plan.js";
import { assetTree, folderTree, ownerName, rootTree, scriptTree, treeOf } from "./trees.js";
import type { Writing } from "./writing.js";

/** Whether some tree of `app` would give a file at this place to anyone. */
function isPublic(app: App, path: string): boolean {
  const real = eventualPath(path);
  return [app.defaultSite, ...app.hosts.values()].some((site) =>
    site.mounts.some((mount) => {
      const { tree, servesFiles, takes } = mount;
      if (!tree || !(servesFiles || takes || runsScripts(mount))) return false;
      const realRoot = eventualPath(tree.root);
      const linked = tree.options.symlinks === "follow" && isWithin(tree.root, path);
      if (!linked && !isWithin(realRoot, real)) return false;
      const name = linked ? below(tree.root, path) : below(realRoot, real);
      if (hasDotName(name) || tree.excludes(name) || guardsAt(site, tree.base + name).length > 0)
        return false;
      app.protectedPaths.refresh(tree.root, realRoot);
      return app.protectedPaths.guardsOn([real], true, site, realRoot)?.length === 0;
    }),
  );
}

/** What some built-in handlers may do beyond the public `MountContext`. */
export interface BuiltInContext extends MountContext {
  /** The config's `charset`, for `decodeText` and `isText`. */
  readonly charset: string;
  /** Declares that a mount answers with the files of its root and nothing else, so search and listings may show them. */
  serveFiles(options: TreeOptions): void;
  /** After `serveFiles`: declares that visitors write to `folder`, and gives the gate that each write must pass. */
  takeWrites(): Promise<Writing>;
  /** Hides the files of `folder` that pass `isSource`, whatever exceptions other mounts make there. */
  hideSource(isSource: (realFile: string) => boolean): void;
  /** The tree of `root`, or of a folder that an option names, to look in with `passGate`. */
  tree(folder?: string): FileTree;
  /** The same for running the scripts in `folder`. `symlinks` and `excluded` also apply to its other files. */
  scriptTree(
    suffixes: readonly string[],
    symlinks: TreeOptions["symlinks"] | undefined,
    excluded?: Exclusion,
  ): FileTree;
  /** Ties the group that `pid` leads to this process's life, until the result is called. */
  adoptGroup(pid: number): () => void;
  /** Declares that a mount answers with the replies of these servers, which `status` and `metrics` then show. */
  relayFrom(upstreams: readonly UpstreamFigures[]): void;
}

export function mountContext(
  app: App,
  site: Site,
  mount: Mount,
  { at }: MountPlan,
  authenticated: boolean,
  cleanUps: (() => unknown)[],
): BuiltInContext {
  const { config, runtime } = app;
  const root = mount.root ?? site.root ?? config.base;
  const folder = mount.root ?? join(root, mount.prefix.slice(1));
  const absolute = (path: string): string => resolvePath(config.base, path);
  return {
    mount: mount.prefix,
    root,
    folder,
    authenticated,
    charset: config.charset,
    log: runtime.log,
    draining: runtime.draining,
    resolve: absolute,
    locate: (name) => config.handlerPath.map((folder) => join(folder, join("/", name))).find(existsSync),
    hide: (path, except) => app.protectedPaths.hide(absolute(path), except, ownerName(site, mount)),
    hideSource: (isSource) => app.protectedPaths.hideSource(folder, isSource, ownerName(site, mount)),
    isPublic: (path) => isPublic(app, absolute(path)),
    takeOnly(test) {
      mount.takes = test;
    },
    refuse: (option, message) => refuse([...at, option], message),
    onClose: (cleanUp) => void cleanUps.push(cleanUp),
    adoptGroup: (pid) => adoptGroup(pid, runtime.noteGroup),
    relayFrom(upstreams) {
      mount.relays = true;
      for (const figures of upstreams) app.counters.upstreams.watch(site.name, mount.prefix, figures);
    },
    tree: (given) => (given === undefined ? rootTree(app, site, mount) : folderTree(app, site, given)),
    scriptTree(suffixes, symlinks, excluded) {
      const rules = { suffixes, symlinks: symlinks ?? "inside", excluded };
      if (symlinks || excluded) mount.tree = assetTree(app, site, mount, rules);
      return scriptTree(app, site, mount, folder, rules);
    },
    async takeWrites() {
      app.protectedPaths.noteWritable(folder);
      return (await import("./writing.js")).writingFor(app, site, mount, mount.tree as FileTree);
    },
    serveFiles(options) {
      const tree = treeOf(app, site, mount, options) ?? refuse(at, 'there are no files to serve: set "root"');
      site.trees.update(foldName(mount.prefix), () => tree);
      mount.tree = tree;
      mount.servesFiles = true;
    },
  };
}
