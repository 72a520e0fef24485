// The last step from a map to a site: make the guards, the routes and the handlers.
import type { Isolation } from "../config/mount.js";
import { collecting, type Problem } from "../config/problems.js";
import { Cors } from "../http/cors.js";
import { HttpError } from "../http/error.js";
import { overlayOf } from "../http/overlay.js";
import { foldName } from "../http/path.js";
import { guardsAt } from "../site/authorize.js";
import type { Handler } from "../site/handler.js";
import type { App, Mount, Route, Site } from "../site/model.js";
import { PrefixMap } from "../site/prefix-map.js";
import { mountContext } from "./context.js";
import { buildGuards, namesVisitor } from "./guards.js";
import type { Modules } from "./modules.js";
import { RETRIEVE } from "./mount-keys.js";
import type { HandlerPlan, MountPlan } from "./plan.js";
import { inheritedOptions, treeOf } from "./trees.js";

/** Gives the handler that runs a mount's requests in children. */
export type Isolator = (
  app: App,
  site: Site,
  mount: Mount,
  isolation: Isolation,
  cleanUps: (() => unknown)[],
) => Promise<Handler>;

export interface Assembly {
  readonly app: App;
  readonly modules: Modules;
  readonly problems: Problem[];
  readonly cleanUps: (() => unknown)[];
  readonly isolator: Isolator | undefined;
}

/** A handler that is still to be created. */
export interface Creation {
  /** Those that serve files go first, since others ask what is public; children start last, to know all that is hidden. */
  readonly rank: number;
  run(): Promise<void>;
}

function newMount(
  app: App,
  site: Site,
  { prefix, settings, handlers }: MountPlan,
  handler: HandlerPlan,
): Mount {
  const { name, writes, prepared } = handler;
  return {
    prefix,
    name,
    root: settings.root,
    timeout: settings.timeout || undefined,
    bodySize: settings.bodySize ?? prepared?.definition.bodySize ?? app.config.limits.bodySize,
    // In a list, `isolate` is meant for the code, not for the files.
    isolated: settings.isolate !== undefined && !writes && (name !== RETRIEVE || handlers.length === 1),
    hasNext: handler !== handlers.at(-1),
    totals: app.counters.open(site.name, prefix),
    handler() {
      throw new HttpError(500, undefined, { cause: `the handler ${name} of ${prefix} did not load` });
    },
    servesFiles: false,
    relays: false,
    tree: undefined,
    takes: undefined,
  };
}

function newRoute(
  app: App,
  above: Route | undefined,
  { settings }: MountPlan,
  mounts: readonly Mount[],
): Route {
  const headers = settings.headers && { ...above?.headers, ...settings.headers };
  return {
    mounts: [...mounts, ...(above?.mounts ?? [])],
    headers: headers ?? above?.headers,
    overlay: headers ? overlayOf(headers) : above?.overlay,
    cors: settings.cors === undefined ? above?.cors : settings.cors && new Cors(settings.cors),
    compress: settings.compress ?? above?.compress ?? app.config.compress,
    compressGuarded: settings.compress ?? above?.compressGuarded ?? false,
  };
}

/** Marks where a guarded prefix lies under each root that it can be looked up in. */
function markPlaces(app: App, site: Site, prefix: string): void {
  const guards = guardsAt(site, prefix);
  if (guards.length === 0) return;
  const owner = site.routes.longest(prefix)?.mounts.find((mount) => mount.root);
  const nameUnder = (base: string): string =>
    prefix === base ? "" : prefix.slice(base === "/" ? 0 : base.length);
  if (owner?.root)
    app.protectedPaths.guard({ site, guards, root: owner.root, name: nameUnder(owner.prefix) });
  if (site.root) app.protectedPaths.guard({ site, guards, root: site.root, name: nameUnder("/") });
}

/** Fills `site` from its plans, shortest prefix first, and gives back the handlers that remain to be created. */
export async function assembleSite(
  site: Site,
  plans: readonly MountPlan[],
  assembly: Assembly,
): Promise<Creation[]> {
  const { app, problems, cleanUps, isolator } = assembly;
  const named = new PrefixMap<boolean>();
  const creations: Creation[] = [];
  const isolations = new Map<Mount, () => Promise<Handler>>();

  const create = async (
    plan: MountPlan,
    { prepared }: HandlerPlan,
    mount: Mount,
    authenticated: boolean,
  ): Promise<void> => {
    if (!prepared) return;
    if (mount.root || mount.prefix === "/")
      mount.tree = treeOf(app, site, mount, inheritedOptions(site, mount));
    const { definition, options } = prepared;
    const handler = await definition.create(
      options,
      mountContext(app, site, mount, plan, authenticated, cleanUps),
    );
    if (typeof handler !== "function") throw new Error("`create` must return the handler, a function");
    // What it does not take is for the next of its list, and not for the files of its root.
    if (mount.takes && mount.hasNext) mount.tree = undefined;
    const { isolate } = plan.settings;
    if (isolate && isolator && mount.isolated)
      isolations.set(mount, () => isolator(app, site, mount, isolate, cleanUps));
    else mount.handler = handler;
  };
  const startChildren = async (mount: Mount): Promise<void> => {
    mount.handler = (await isolations.get(mount)?.()) ?? mount.handler;
  };

  for (const plan of plans) {
    const { prefix, settings } = plan;
    const folded = foldName(prefix);
    if (namesVisitor(plan.settings.auth)) named.update(folded, () => true);
    const authenticated = named.longest(folded) ?? false;
    const guards = await buildGuards(plan, authenticated, site, assembly);
    if (guards.length > 0) site.guards.update(folded, (others = []) => [...others, ...guards]);
    if (settings.rateLimit) {
      const limit = { ...settings.rateLimit, name: `${site.name} ${prefix}` };
      site.rateLimits.update(folded, (others = []) => [...others, limit]);
    }

    const step = (rank: number, work: () => Promise<void>): number =>
      creations.push({ rank, run: async () => void (await collecting(problems, plan.at, work)) });
    const mounts = plan.handlers.map((handler) => {
      const mount = newMount(app, site, plan, handler);
      step(mount.name === RETRIEVE || handler.writes ? 0 : 1, () =>
        create(plan, handler, mount, authenticated),
      );
      if (mount.isolated) step(2, () => startChildren(mount));
      return mount;
    });
    const route = newRoute(app, site.routes.longest(prefix), plan, mounts);
    site.routes.update(prefix, () => route);
    site.prefixes.push(prefix);
    site.spellings.update(prefix.normalize(), () => prefix);
    app.protectedPaths.notePrefix(prefix);
    site.mounts.push(...mounts);
  }
  for (const { prefix } of plans) markPlaces(app, site, prefix);
  return creations;
}
