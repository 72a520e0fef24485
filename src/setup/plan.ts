// The first step from a map to a site: read each entry, load its handler, and check its keys.
import { type MountConfig, mountSchema, RESERVED_KEYS } from "../config/mount.js";
import { type ConfigPath, collecting, type Problem, refuse } from "../config/problems.js";
import { expectOnDisk, resolvePath } from "../config/resolve.js";
import type { Config, SiteConfig } from "../config/schema.js";
import { isRecord, validate } from "../config/validate.js";
import { normalisePath } from "../http/path.js";
import { isWebApp, webAppHandler } from "../pipeline/web.js";
import type { Handler, HandlerDefinition } from "../site/handler.js";
import { PrefixMap } from "../site/prefix-map.js";
import { suggest } from "../text/nearest.js";
import type { Modules } from "./modules.js";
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

export interface Planning {
  readonly config: Config;
  readonly modules: Modules;
  readonly problems: Problem[];
  /** Whether this process will be asked for the mount's handler at all. */
  readonly needs: (prefix: string) => boolean;
}

const MOUNT_KEYS = Object.keys(mountSchema.shape);
const RETRIEVE = "retrieve";

function prefixOf(key: string, at: ConfigPath): string {
  if (key === "__default__") return "/";
  if (!key.startsWith("/")) refuse(at, `a prefix starts with a slash. Did you mean "/${key}"?`);
  if (/[*?#]/.test(key))
    refuse(at, "a prefix is a plain path that covers all below it: no wildcard or query");
  const { path } = normalisePath(Buffer.from(key.replace(/%(?![0-9a-f]{2})/gi, "%25")).toString("latin1"));
  return path.replace(/(.)\/$/, "$1");
}

function isDefinition(value: unknown): value is HandlerDefinition {
  return isRecord(value) && typeof value.create === "function";
}

function toDefinition(value: unknown): HandlerDefinition {
  if (isWebApp(value)) return webAppHandler(value);
  if (isDefinition(value)) return value;
  if (typeof value === "function") return { create: () => value as Handler };
  throw new Error(
    "a handler's default export is a function, the result of defineHandler, or an app with `fetch`",
  );
}

function entryOf(value: unknown, at: ConfigPath): Record<string, unknown> {
  if (typeof value === "string" || typeof value === "function" || isWebApp(value) || isDefinition(value)) {
    return { handler: value };
  }
  return isRecord(value) ? value : refuse(at, "expected a handler's name, a file, or keys and values");
}

function pick(entry: Record<string, unknown>, wanted: (key: string) => boolean): Record<string, unknown> {
  return Object.fromEntries(Object.entries(entry).filter(([key]) => wanted(key)));
}

const looksLikeHandler = (key: string): boolean =>
  key !== "handler" && suggest(key, MOUNT_KEYS).includes('"handler"');

async function planMount(
  prefix: string,
  at: ConfigPath,
  entry: Record<string, unknown>,
  site: SiteConfig,
  inherited: PrefixMap<Record<string, unknown>>,
  { config, modules, problems, needs }: Planning,
): Promise<MountPlan> {
  const servesFiles =
    entry.root !== undefined ||
    (prefix === "/" && site.root !== undefined) ||
    Object.keys(entry).some((key) => !MOUNT_KEYS.includes(key));
  const given = entry.handler ?? (servesFiles ? RETRIEVE : undefined);
  const loads = given !== undefined && (given === RETRIEVE || needs(prefix));
  const definition = loads
    ? await collecting(problems, [...at, ...(Object.keys(entry).length > 1 ? ["handler"] : [])], async () =>
        toDefinition(await modules.resolve(given as string | object, "handler")),
      )
    : undefined;

  const declared = declaredKeys(definition?.options) ?? [];
  for (const key of declared.filter((key) => RESERVED_KEYS.includes(key))) {
    problems.push({
      at,
      message: `the handler declares an option "${key}", which every mount needs for itself`,
    });
  }
  const isMountKey = (key: string): boolean =>
    RESERVED_KEYS.includes(key) || (MOUNT_KEYS.includes(key) && !declared.includes(key));
  // Without its handler there is no telling whose a key is, so only the guards can be judged.
  const judged = (problem: Problem): boolean =>
    given === undefined || definition !== undefined || RESERVED_KEYS.includes(String(problem.at[at.length]));
  const found: Problem[] = [];
  const settings = validate(mountSchema, pick(entry, isMountKey), at, found);
  problems.push(...found.filter(judged));
  // Loaded now, while the process can still read it. Making the guard reports a failure.
  if (settings.auth?.guard) await modules.resolve(settings.auth.guard, "guard").catch(() => {});
  if (settings.root) {
    settings.root = resolvePath(config.base, settings.root);
    expectOnDisk("folder", settings.root, [...at, "root"], problems);
  }
  for (const key of given === undefined ? (["timeout", "bodySize", "isolate"] as const) : []) {
    if (settings[key])
      problems.push({ at: [...at, key], message: "applies to a handler, and this mount names none" });
  }
  if (settings.isolate && given !== undefined && typeof given !== "string") {
    problems.push({
      at: [...at, "isolate"],
      message: "a child process cannot be given a function: name a file",
    });
    settings.isolate = undefined;
  }

  // Beside a misspelt `handler`, the other keys are that handler's, and nothing can be said of them.
  const misspelt = entry.handler === undefined ? Object.keys(entry).find(looksLikeHandler) : undefined;
  let own = pick(entry, (key) => (misspelt ? key === misspelt : !isMountKey(key)));
  if (given === RETRIEVE) {
    own = {
      ...pick(inherited.longest(prefix) ?? {}, (key) => declared.includes(key) && key !== "fallback"),
      ...own,
    };
    inherited.update(prefix, () => own);
  }
  const options =
    definition &&
    (await collecting(problems, at, () => parseOptions(definition.options, own, at, MOUNT_KEYS)));
  const name = given === undefined || typeof given === "string" ? given : "(function)";
  return { prefix, at, settings, name, prepared: definition && options && { definition, options } };
}

/** The mounts of a site, shortest prefix first. There is always one at `/`. */
export async function planSite(
  site: SiteConfig,
  siteAt: ConfigPath,
  planning: Planning,
): Promise<MountPlan[]> {
  const entries = new Map<string, { at: ConfigPath; entry: Record<string, unknown> }>();
  for (const [key, value] of Object.entries(site.map)) {
    const at = [...siteAt, "map", key];
    await collecting(planning.problems, at, () => {
      const prefix = prefixOf(key, at);
      const twin = entries.get(prefix)?.at.at(-1);
      if (twin) refuse(at, `this is the same prefix as "${twin}". Join the two`);
      entries.set(prefix, { at, entry: entryOf(value, at) });
    });
  }
  if (!entries.has("/")) entries.set("/", { at: [...siteAt, "root"], entry: {} });

  const inherited = new PrefixMap<Record<string, unknown>>();
  const plans: MountPlan[] = [];
  for (const [prefix, { at, entry }] of [...entries].sort(([a], [b]) => a.length - b.length)) {
    plans.push(await planMount(prefix, at, entry, site, inherited, planning));
  }
  return plans;
}
