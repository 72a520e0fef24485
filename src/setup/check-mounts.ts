// The first step from a map to a site: all that can be checked without loading a user's code. It runs once for
// each config, and its result is plain data, so the processes that serve need no schema.
import { type MountConfig, mountSchema } from "../config/mount.js";
import { expectOnDisk, resolvePath } from "../config/paths.js";
import { type ConfigPath, collecting, type Problem, refuse, unknownKey } from "../config/problems.js";
import type { Config, SiteConfig } from "../config/schema.js";
import { validate } from "../config/validate.js";
import { normalisePath } from "../http/path.js";
import { isWebApp } from "../pipeline/web.js";
import { typedPath } from "../site/path-pattern.js";
import { PrefixMap } from "../site/prefix-map.js";
import { suggest } from "../text/nearest.js";
import { isRecord, pick } from "../text/records.js";
import { parseFlag } from "../text/units.js";
import { checkRules } from "./check-rules.js";
import { type BuiltIns, findModule } from "./find-module.js";
import {
  type CheckedConfig,
  type CheckedHandler,
  type CheckedMount,
  FILE_SERVERS,
  isDefinition,
  MOUNT_KEYS,
  NODE,
  RETRIEVE,
} from "./mount-keys.js";
import { isNodeApp } from "./node-apps.js";
import { declaredKeys, parseOptions } from "./options.js";

type Entry = Record<string, unknown>;

interface Checking {
  readonly config: Config;
  readonly builtIns: BuiltIns;
  readonly problems: Problem[];
}

function prefixOf(key: string, at: ConfigPath): string {
  if (key === "__default__") return "/";
  if (!key.startsWith("/")) refuse(at, `a prefix starts with a slash. Did you mean "/${key}"?`);
  if (/[*?#]/.test(key))
    refuse(at, "a prefix is a plain path that covers all below it: no wildcard or query");
  const { path } = normalisePath(typedPath(key));
  return path.replace(/(.)\/$/, "$1");
}

function entryOf(value: unknown, at: ConfigPath): Entry {
  // A port. As a name, it gets the advice that `localhost:3000` does.
  if (typeof value === "number") return { handler: String(value) };
  if (isRecord(value) && typeof value.handler === "number")
    return { ...value, handler: String(value.handler) };
  if (
    typeof value === "string" ||
    typeof value === "function" ||
    Array.isArray(value) ||
    isWebApp(value) ||
    isDefinition(value) ||
    isNodeApp(value)
  ) {
    return { handler: value };
  }
  return isRecord(value) ? value : refuse(at, "expected a handler's name, a file, or keys and values");
}

/** Reads each key that a mount can have as the mount's, though the handler may yet claim it. */
function checkSettings(
  entry: Entry,
  given: readonly unknown[],
  at: ConfigPath,
  base: string,
): { settings: MountConfig; problems: Problem[] } {
  const problems: Problem[] = [];
  const settings = validate(
    mountSchema,
    pick(entry, (key) => MOUNT_KEYS.includes(key)),
    at,
    problems,
  );
  if (settings.root) {
    settings.root = resolvePath(base, settings.root);
    expectOnDisk("folder", settings.root, [...at, "root"], problems);
  }
  for (const key of given.length === 0 ? (["timeout", "bodySize", "isolate"] as const) : []) {
    if (settings[key])
      problems.push({ at: [...at, key], message: "applies to a handler, and this mount names none" });
  }
  const code = given.includes(NODE) ? [...given, entry.app ?? ""] : given;
  if (settings.isolate && code.some((handler) => typeof handler !== "string")) {
    problems.push({
      at: [...at, "isolate"],
      message: "a child process cannot be given a function: name a file",
    });
    settings.isolate = undefined;
  }
  return { settings, problems };
}

const looksLikeHandler = (key: string): boolean =>
  key !== "handler" && suggest(key, MOUNT_KEYS).includes('"handler"');

async function checkHandler(
  given: string | object,
  { prefix, at, entry }: Pick<CheckedMount, "prefix" | "at" | "entry">,
  inherited: PrefixMap<Entry>,
  { config, builtIns, problems }: Checking,
): Promise<CheckedHandler> {
  if (typeof given !== "string") return { own: given };
  const builtIn = (await collecting([], at, () => findModule(given, "handler", config, builtIns)))?.builtIn;
  if (!builtIn) return { own: given };

  // Beside a misspelt `handler`, the other keys are that handler's, and nothing can be said of them.
  const misspelt = entry.handler === undefined ? Object.keys(entry).find(looksLikeHandler) : undefined;
  if (misspelt) {
    problems.push(unknownKey(at, misspelt, MOUNT_KEYS));
    const declared = Object.keys(entry).filter((key) => !MOUNT_KEYS.includes(key));
    return { builtIn: given, declared, options: undefined };
  }
  const schema = (await builtIn.options?.())?.default;
  const declared = declaredKeys(schema) ?? [];
  // A zip would tell the names that a mount without listings keeps to itself.
  const isHandedDown = (key: string): boolean =>
    key !== "fallback" && key !== "public" && (key !== "zip" || parseFlag(String(entry.listing)) !== false);
  const above = pick((FILE_SERVERS.includes(given) && inherited.longest(prefix)) || {}, isHandedDown);
  const own = pick({ ...above, ...entry }, (key) => declared.includes(key));
  if (FILE_SERVERS.includes(given)) inherited.update(prefix, () => own);
  return {
    builtIn: given,
    declared,
    options: await collecting(problems, at, () => parseOptions(schema, own, at)),
  };
}

async function checkMount(
  mount: Pick<CheckedMount, "prefix" | "at" | "entry">,
  site: SiteConfig,
  inherited: PrefixMap<Entry>,
  checking: Checking,
): Promise<CheckedMount> {
  const { prefix, at, entry } = mount;
  const servesFiles =
    entry.root !== undefined ||
    (prefix === "/" && site.root !== undefined) ||
    Object.keys(entry).some((key) => !MOUNT_KEYS.includes(key));
  const given = [entry.handler ?? (servesFiles ? RETRIEVE : [])].flat() as (string | object)[];
  const handlers: CheckedHandler[] = [];
  for (const handler of given) handlers.push(await checkHandler(handler, mount, inherited, checking));
  return { ...mount, handlers, ...checkSettings(entry, given, at, checking.config.base) };
}

/** The mounts of a site, shortest prefix first. There is always one at `/`. */
async function checkSite(site: SiteConfig, siteAt: ConfigPath, checking: Checking): Promise<CheckedMount[]> {
  const entries = new Map<string, { at: ConfigPath; entry: Entry }>();
  for (const [key, value] of Object.entries(site.map)) {
    const at = [...siteAt, "map", key];
    await collecting(checking.problems, at, () => {
      const prefix = prefixOf(key, at);
      const twin = entries.get(prefix)?.at.at(-1);
      if (twin) refuse(at, `this is the same prefix as "${twin}". Join the two`);
      entries.set(prefix, { at, entry: entryOf(value, at) });
    });
  }
  if (!entries.has("/")) entries.set("/", { at: [...siteAt, "root"], entry: {} });

  const inherited = new PrefixMap<Entry>();
  const mounts: CheckedMount[] = [];
  for (const [prefix, { at, entry }] of [...entries].sort(([a], [b]) => a.length - b.length)) {
    mounts.push(await checkMount({ prefix, at, entry }, site, inherited, checking));
  }
  return mounts;
}

export async function checkMounts(
  config: Config,
  builtIns: BuiltIns,
  problems: Problem[],
): Promise<CheckedConfig> {
  await checkRules(config, problems);
  const checking = { config, builtIns, problems };
  const mounts = new Map([["", await checkSite(config, [], checking)]]);
  for (const [name, site] of Object.entries(config.hosts))
    mounts.set(name, await checkSite(site, ["hosts", name], checking));
  return { ...config, mounts };
}
