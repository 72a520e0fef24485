import { setTimeout as delay } from "node:timers/promises";
import { managedNames } from "../config/managed-names.js";
import { collecting, type Problem } from "../config/problems.js";
import type { SiteConfig } from "../config/schema.js";
import { addressList } from "../http/addresses.js";
import { isWithin } from "../http/path.js";
import { asciiHost } from "../http/target.js";
import { AccessLog } from "../site/access-log.js";
import { MountCounters } from "../site/counters.js";
import { createFileCache } from "../site/file-cache.js";
import { FileTree, PLAIN_TREE } from "../site/file-tree.js";
import type { App, Hooks, Site } from "../site/model.js";
import { PrefixMap } from "../site/prefix-map.js";
import { type HiddenPath, ProtectedPaths } from "../site/protected-paths.js";
import { compileRule } from "../site/rules.js";
import type { Runtime } from "../site/runtime.js";
import { Tasks } from "../site/tasks.js";
import { ContentTypes } from "../system/files/content-type.js";
import { eventualPath } from "../system/files/lookup.js";
import { remoteOn } from "../system/files/mount-table.js";
import { configureProcess } from "../system/process/settings.js";
import { assembleSite, type Creation, type Isolator } from "./assemble.js";
import type { Modules } from "./modules.js";
import type { CheckedConfig } from "./mount-keys.js";
import { type MountPlan, neededBeside, planMount } from "./plan.js";
import { loadTranslators } from "./translators.js";

export interface Building {
  readonly runtime: Runtime;
  readonly modules: Modules;
  /** Gets every mistake. What they affect answers 500, and the rest of the app works. */
  readonly problems: Problem[];
  readonly isolator?: Isolator | undefined;
  /** What earlier processes of this config have hidden. */
  readonly hidden?: readonly HiddenPath[] | undefined;
  /** In an isolated child, the one mount that it is for. */
  readonly only?: { readonly site: string; readonly prefix: string };
  /** Runs once the code is loaded, before any handler is created. */
  readonly afterLoading?: () => unknown;
}

async function loadHooks(given: string | object, modules: Modules): Promise<Hooks> {
  const { onRequest, onEnd } = (await modules.resolve(given, "file of hooks")) as Hooks;
  const hooks = [onRequest, onEnd].filter((hook) => hook !== undefined);
  if (hooks.length > 0 && hooks.every((hook) => typeof hook === "function")) return { onRequest, onEnd };
  throw new Error("hooks are functions named onRequest and onEnd, and at least one is needed");
}

async function loadChallenges(config: CheckedConfig): Promise<App["challenges"]> {
  const { storage } = config.acme;
  if (!storage || managedNames(config).size === 0) return undefined;
  return (await import("../transport/tls/acme/challenges.js")).storedChallenges(storage);
}

/** The config, the code, the keys and the logs are never served, even from inside a root. */
function hideSecrets({ config, protectedPaths, defaultSite, hosts }: App, sources: Iterable<string>): void {
  const keys = [...config.listen, ...Object.values(config.hosts)].map(
    ({ tls }) => typeof tls === "object" && tls.key,
  );
  const roots = [defaultSite, ...hosts.values()]
    .flatMap((site) => [site.root, ...site.mounts.map((mount) => mount.root)])
    .filter((root) => root !== undefined);
  const codeFolders = config.handlerPath.filter(
    (folder) =>
      !roots.some(
        (root) => remoteOn(folder) === remoteOn(root) && isWithin(eventualPath(folder), eventualPath(root)),
      ),
  );
  const secrets = [
    config.file,
    config.pidFile,
    config.acme.storage,
    config.log.access,
    config.log.error,
    ...keys,
    ...codeFolders,
    ...sources,
  ];
  for (const path of secrets) if (typeof path === "string") protectedPaths.hide(path);
}

/** Prepares all that a process needs to answer requests. */
export async function buildApp(config: CheckedConfig, building: Building): Promise<App> {
  const { runtime, modules, problems, isolator, only } = building;
  configureProcess(config);

  const counters = new MountCounters();
  const isolated = only && config.mounts.get(only.site)?.find(({ prefix }) => prefix === only.prefix);
  const planned: [Site, MountPlan[]][] = [];
  const newSite = async (name: string, settings: SiteConfig): Promise<Site> => {
    const { root, errorPages } = settings;
    const totals = counters.open(name, "/");
    const site: Site = {
      name,
      root,
      errorPages,
      totals,
      routes: new PrefixMap(),
      rules: only ? [] : settings.rules.map((rule) => compileRule(rule)),
      guards: new PrefixMap(),
      rateLimits: new PrefixMap(),
      prefixes: [],
      spellings: new PrefixMap(),
      trees: new PrefixMap(),
      mounts: [],
    };
    const plans: MountPlan[] = [];
    for (const mount of config.mounts.get(name) ?? []) {
      const needed = !only || mount === isolated ? "all" : neededBeside(isolated, mount);
      plans.push(await planMount(mount, needed, modules, problems));
      // Loaded now, while the process can still read it. Making the guard reports a failure.
      const guard = mount.settings.auth?.guard;
      if (guard && !only) await modules.resolve(guard, "guard").catch(() => {});
    }
    planned.push([site, plans]);
    return site;
  };
  const defaultSite = await newSite("", config);
  const hosts = new Map<string, Site>();
  for (const [name, settings] of Object.entries(config.hosts))
    hosts.set(asciiHost(name), await newSite(name, settings));

  const { hooks } = config;
  const cleanUps: (() => unknown)[] = [];
  const cache = createFileCache(config.limits.cacheSize);
  const protectedPaths = new ProtectedPaths();
  const app: App = {
    config,
    runtime,
    defaultSite,
    hosts,
    counters,
    guards: new Map(),
    tasks: new Tasks(runtime.log),
    protectedPaths,
    cache,
    disk: new FileTree("", "", PLAIN_TREE, cache, undefined, protectedPaths),
    loadedFiles: () => modules.watched,
    types: new ContentTypes(config),
    translators: await loadTranslators(config, building, cleanUps),
    trustsProxy: config.trustProxy && addressList(config.trustProxy),
    hooks: (hooks && !only && (await collecting(problems, ["hooks"], () => loadHooks(hooks, modules)))) || {},
    challenges: only ? undefined : await loadChallenges(config),
    access: config.log.access
      ? new AccessLog(config.log.format ?? "combined", runtime.writeAccess)
      : undefined,
    async close() {
      const overdue = delay(Math.max(config.workers.grace, 1000), true, { ref: false });
      if (await Promise.race([app.tasks.settled(), overdue]))
        runtime.log.warn("deferred work outlasted workers.grace, so it is given up");
      for (const result of await Promise.allSettled(cleanUps.splice(0).map(async (cleanUp) => cleanUp()))) {
        if (result.status === "rejected") runtime.log.error("a handler's clean-up failed", result.reason);
      }
      app.access?.flush();
    },
  };
  app.protectedPaths.inherit(building.hidden ?? []);
  if (runtime.noteHidden) app.protectedPaths.onHide(runtime.noteHidden);
  await building.afterLoading?.();

  const creations: Creation[] = [];
  for (const [site, plans] of planned) {
    creations.push(...(await assembleSite(site, plans, { app, modules, problems, cleanUps, isolator })));
  }
  // A script that a handler imports may be meant for browsers too, but one in TypeScript or JSX cannot be.
  const imported = modules.watched.filter((path) => /\.(?:[cm]?tsx?|jsx)$/.test(path));
  hideSecrets(app, [...modules.sources, ...imported]);
  for (const creation of creations.sort((a, b) => a.rank - b.rank)) await creation.run();
  return app;
}
