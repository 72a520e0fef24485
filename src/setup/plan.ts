// The second step from a map to a site: load each handler, and check the options of a user's own.
import type { MountConfig } from "../config/mount.js";
import { type ConfigPath, collecting, type Problem, unknownKey } from "../config/problems.js";
import { SCRIPT_RUNNERS } from "../site/authorize.js";
import type { Handler, HandlerDefinition } from "../site/handler.js";
import { pick } from "../text/records.js";
import type { Modules } from "./modules.js";
import {
  type CheckedHandler,
  type CheckedMount,
  CLAIMABLE_KEYS,
  DAV,
  divideKeys,
  FILE_SERVERS,
  isDefinition,
  LATER_KEYS,
  MOUNT_KEYS,
  NODE,
} from "./mount-keys.js";
import { declaredKeys, parseOptions } from "./options.js";
import { loadNodeApp, loadOwnHandler } from "./own-handlers.js";

export interface HandlerPlan {
  /** The handler as the config names it. */
  readonly name: string;
  /** Whether it is the built-in `dav`, whose gate must know all the code that the worker has loaded. */
  readonly writes: boolean;
  /** Absent if the handler was not loaded, or its options are wrong. */
  readonly prepared: { readonly definition: HandlerDefinition; readonly options: object } | undefined;
}

export interface MountPlan {
  readonly prefix: string;
  readonly at: ConfigPath;
  readonly settings: MountConfig;
  /** A mount with only guards or headers has none. */
  readonly handlers: readonly HandlerPlan[];
}

/** Which of a mount's handlers this process needs: all, or only these built-ins. */
type Needed = "all" | readonly unknown[];

const runsFolder = (mount: CheckedMount | undefined): boolean =>
  (mount?.handlers ?? []).some(
    (each) =>
      "builtIn" in each &&
      SCRIPT_RUNNERS.includes(each.builtIn) &&
      (each.options as { script?: string } | undefined)?.script === undefined,
  );

/**
 * The built-ins that the child of `own` needs from `other`. A folder of scripts is closed until its handler has
 * said which files are not scripts, so a child that sends files from among scripts needs those handlers too.
 */
export function neededBeside(own: CheckedMount | undefined, other: CheckedMount): Needed {
  return runsFolder(own) && runsFolder(other) ? [...FILE_SERVERS, ...SCRIPT_RUNNERS] : FILE_SERVERS;
}

interface Loaded {
  readonly handler: CheckedHandler;
  readonly definition: HandlerDefinition | undefined;
  /** Absent if it cannot be told which keys are the handler's. */
  readonly declared: readonly string[] | undefined;
}

/** Where a mistake about the handler itself is shown. */
function placeOf({ at, entry }: CheckedMount, index: number): ConfigPath {
  if (Array.isArray(entry.handler)) return [...at, "handler", index];
  return Object.keys(entry).length > 1 ? [...at, "handler"] : at;
}

async function loadBuiltIn(name: string, modules: Modules): Promise<HandlerDefinition> {
  const value = await modules.builtInHandler(name);
  return isDefinition(value) ? value : { create: () => value as Handler };
}

/** The app of `node` loads with the user's other code: while it can still be read, and in time to be hidden. */
async function withApp(options: object, at: ConfigPath, modules: Modules): Promise<object> {
  return { ...options, app: await loadNodeApp((options as { app: string | object }).app, at, modules) };
}

async function loadHandlers(
  mount: CheckedMount,
  needed: Needed,
  modules: Modules,
  problems: Problem[],
): Promise<Loaded[]> {
  const loaded: Loaded[] = [];
  for (const [index, handler] of mount.handlers.entries()) {
    const isOwn = "own" in handler;
    const load = (): Promise<HandlerDefinition> =>
      isOwn
        ? loadOwnHandler(handler.own, placeOf(mount, index), modules)
        : loadBuiltIn(handler.builtIn, modules);
    const wanted = isOwn
      ? needed === "all"
      : handler.options && (needed === "all" || needed.includes(handler.builtIn));
    const definition = wanted ? await collecting(problems, placeOf(mount, index), load) : undefined;
    loaded.push({
      handler,
      definition,
      declared: isOwn ? definition && declaredKeys(definition.options) : handler.declared,
    });
  }
  return loaded;
}

export async function planMount(
  mount: CheckedMount,
  needed: Needed,
  modules: Modules,
  problems: Problem[],
): Promise<MountPlan> {
  const { prefix, at } = mount;
  const loaded = await loadHandlers(mount, needed, modules, problems);
  const known = loaded.flatMap(({ declared }) => declared ?? []);
  const vague = loaded.filter(({ declared }) => !declared);
  // Without a handler's code there is no telling whose a key is, so only the guards can be judged.
  const isUnread = vague.some(({ definition }) => !definition);
  const claimed = isUnread ? CLAIMABLE_KEYS : vague.length > 0 ? LATER_KEYS : [];
  const { settings, options: given } = divideKeys(mount, [...known, ...claimed], problems);
  const unclaimed = Object.keys(given).filter((key) => !known.includes(key));
  const unknown = vague.length > 0 ? [] : unclaimed;
  problems.push(...unknown.map((key) => unknownKey(at, key, [...new Set([...known, ...MOUNT_KEYS])])));

  const handlers: HandlerPlan[] = [];
  for (const { handler, definition, declared = unclaimed } of loaded) {
    const own = pick(given, (key) => declared.includes(key));
    let options =
      "own" in handler
        ? definition && (await collecting(problems, at, () => parseOptions(definition.options, own, at)))
        : handler.options;
    if ("builtIn" in handler && handler.builtIn === NODE && definition && options) {
      const [checked, place] = [options, [...at, "app"]];
      options = await collecting(problems, place, () => withApp(checked, place, modules));
    }
    const name = "own" in handler ? handler.own : handler.builtIn;
    const prepared = definition && options && unknown.length === 0 ? { definition, options } : undefined;
    const writes = "builtIn" in handler && name === DAV;
    handlers.push({ name: typeof name === "string" ? name : "(function)", writes, prepared });
  }
  return { prefix, at, settings: isUnread ? mount.settings : settings, handlers };
}
