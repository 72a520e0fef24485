// The second step from a map to a site: load each handler, and check the options of a user's own.
import type { MountConfig } from "../config/mount.js";
import { type ConfigPath, collecting, type Problem, unknownKey } from "../config/problems.js";
import { isWebApp, webAppHandler } from "../pipeline/web.js";
import type { Handler, HandlerDefinition } from "../site/handler.js";
import { pick } from "../text/records.js";
import type { Modules } from "./modules.js";
import {
  type CheckedHandler,
  type CheckedMount,
  CLAIMABLE_KEYS,
  divideKeys,
  isDefinition,
  LATER_KEYS,
  MOUNT_KEYS,
  RETRIEVE,
} from "./mount-keys.js";
import { declaredKeys, parseOptions } from "./options.js";

export interface HandlerPlan {
  /** The handler as the config names it. */
  readonly name: string;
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

interface Loaded {
  readonly handler: CheckedHandler;
  readonly definition: HandlerDefinition | undefined;
  /** Absent if it cannot be told which keys are the handler's. */
  readonly declared: readonly string[] | undefined;
}

function toDefinition(value: unknown): HandlerDefinition {
  if (isWebApp(value)) return webAppHandler(value);
  if (isDefinition(value)) return value;
  if (typeof value === "function") return { create: () => value as Handler };
  throw new Error(
    "a handler's default export is a function, the result of defineHandler, or an app with `fetch`",
  );
}

/** Where a mistake about the handler itself is shown. */
function placeOf({ at, entry }: CheckedMount, index: number): ConfigPath {
  if (Array.isArray(entry.handler)) return [...at, "handler", index];
  return Object.keys(entry).length > 1 ? [...at, "handler"] : at;
}

async function loadHandlers(
  mount: CheckedMount,
  needed: boolean,
  modules: Modules,
  problems: Problem[],
): Promise<Loaded[]> {
  const loaded: Loaded[] = [];
  for (const [index, handler] of mount.handlers.entries()) {
    const isOwn = "own" in handler;
    const load = async (): Promise<HandlerDefinition> =>
      toDefinition(
        await (isOwn ? modules.resolve(handler.own, "handler") : modules.builtInHandler(handler.builtIn)),
      );
    const wanted = isOwn ? needed : handler.options && (needed || handler.builtIn === RETRIEVE);
    const definition = wanted ? await collecting(problems, placeOf(mount, index), load) : undefined;
    loaded.push({
      handler,
      definition,
      declared: isOwn ? definition && declaredKeys(definition.options) : handler.declared,
    });
  }
  return loaded;
}

/** `needed` says whether this process will be asked for the mount's handlers at all. */
export async function planMount(
  mount: CheckedMount,
  needed: boolean,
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
    const options =
      "own" in handler
        ? definition && (await collecting(problems, at, () => parseOptions(definition.options, own, at)))
        : handler.options;
    const name = "own" in handler ? handler.own : handler.builtIn;
    const prepared = definition && options && unknown.length === 0 ? { definition, options } : undefined;
    handlers.push({ name: typeof name === "string" ? name : "(function)", prepared });
  }
  return { prefix, at, settings: isUnread ? mount.settings : settings, handlers };
}
