// The second step from a map to a site: load each handler, and check the options of a user's own.
import type { MountConfig } from "../config/mount.js";
import { type ConfigPath, collecting, type Problem } from "../config/problems.js";
import { isWebApp, webAppHandler } from "../pipeline/web.js";
import type { Handler, HandlerDefinition } from "../site/handler.js";
import type { Modules } from "./modules.js";
import { type CheckedMount, CLAIMABLE_KEYS, divideKeys, isDefinition, RETRIEVE } from "./mount-keys.js";
import { declaredKeys, parseOptions } from "./options.js";

export interface MountPlan {
  readonly prefix: string;
  readonly at: ConfigPath;
  readonly settings: MountConfig;
  /** The handler as the config names it. A mount with only guards or headers has none. */
  readonly name: string | undefined;
  /** Absent if the handler was not loaded, or its options are wrong. */
  readonly prepared: { readonly definition: HandlerDefinition; readonly options: object } | undefined;
}

function toDefinition(value: unknown): HandlerDefinition {
  if (isWebApp(value)) return webAppHandler(value);
  if (isDefinition(value)) return value;
  if (typeof value === "function") return { create: () => value as Handler };
  throw new Error(
    "a handler's default export is a function, the result of defineHandler, or an app with `fetch`",
  );
}

/** `needed` says whether this process will be asked for the mount's handler at all. */
export async function planMount(
  mount: CheckedMount,
  needed: boolean,
  modules: Modules,
  problems: Problem[],
): Promise<MountPlan> {
  const { prefix, at } = mount;
  if (mount.kind === "none")
    return { prefix, at, settings: mount.settings, name: undefined, prepared: undefined };
  const name = typeof mount.handler === "string" ? mount.handler : "(function)";
  const load = async (
    where: ConfigPath,
    work: () => Promise<unknown>,
  ): Promise<HandlerDefinition | undefined> =>
    needed || name === RETRIEVE
      ? collecting(problems, where, async () => toDefinition(await work()))
      : undefined;

  if (mount.kind === "builtIn") {
    const { settings, options } = mount;
    const definition = options && (await load(at, () => modules.builtInHandler(name)));
    return { prefix, at, settings, name, prepared: definition && options && { definition, options } };
  }
  const where = Object.keys(mount.entry).length > 1 ? [...at, "handler"] : at;
  const definition = await load(where, () => modules.resolve(mount.handler, "handler"));
  if (!definition) {
    // Without its handler there is no telling whose a key is, so only the guards can be judged.
    divideKeys(mount, CLAIMABLE_KEYS, at, problems);
    return { prefix, at, settings: mount.settings, name, prepared: undefined };
  }
  const { settings, options: given } = divideKeys(
    mount,
    declaredKeys(definition.options) ?? [],
    at,
    problems,
  );
  const options = await collecting(problems, at, () => parseOptions(definition.options, given, at));
  return { prefix, at, settings, name, prepared: options && { definition, options } };
}
