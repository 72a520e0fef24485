// Mounts that are valid, but cannot do what they seem meant to. Each gets a warning, never a refusal.
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, posix } from "node:path";
import { unescape as decode } from "node:querystring";
import { sitesOf } from "../config/map-entries.js";
import type { Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { isWithin } from "../http/path.js";
import { asciiHost } from "../http/target.js";
import { nearest } from "../text/nearest.js";
import { parseFlag } from "../text/units.js";
import { type BuiltIns, findModule } from "./find-module.js";
import { FILE_SERVERS } from "./mount-keys.js";
import { exposedPhp } from "./php-source.js";
import { runsScripts, servesFiles, statsOf, WrittenMap, type WrittenMount } from "./written-mounts.js";

/** As many as a browser follows. */
const MOST_REDIRECTS = 20;
const MOST_NEIGHBOURS = 1000;
/** The built-ins that never look in a root. */
const ROOTLESS = "diskfree grep health issue metrics processes proxy redirect status time".split(" ");
/** Code that has none of these words, and imports no file, cannot be using its root. */
const USES_ROOT = /\b(?:retrieve|indexDir|findFile|walkFiles|takeOnly|root|folder)\b|["']\.\.?\//;
/** A segment such as `:id`, `{id}`, `[id]`, `<id>` or `$id`, or a piece of a regular expression. */
const PATTERN = /\/(?:[:$]\w+|\{[^/]+\}|\[[^/]+\]|<[^/]+>|\([^/]*[|+][^/]*\))(?=[/.]|$)|\$$/;

/** The name beside a missing file that it may be a slip for. */
function neighbourOf(place: string | undefined): string | undefined {
  try {
    const names = readdirSync(dirname(place ?? "")).filter((name) => !name.startsWith("."));
    return nearest(basename(place ?? ""), names.slice(0, MOST_NEIGHBOURS), 2);
  } catch {
    return undefined;
  }
}

function missingFallback(map: WrittenMap, mount: WrittenMount): Problem | undefined {
  const { fallback } = mount.entry;
  if (typeof fallback !== "string" || !(servesFiles(mount) || runsScripts(mount))) return undefined;
  const startsAtMount = mount.root || !servesFiles(mount);
  const place = map.placeOf(posix.join(startsAtMount ? mount.prefix : "/", fallback));
  if (place === undefined || [place, `${place}.gz`].some((file) => statsOf(file)?.isFile())) return undefined;
  const below = posix.join(mount.prefix, fallback);
  const meant = !mount.root && statsOf(map.placeOf(below))?.isFile() ? below.slice(1) : neighbourOf(place);
  const hint = meant && !statsOf(place) ? `. Did you mean "${meant}"?` : "";
  return {
    at: [...mount.at, "fallback"],
    message: `there is no file ${place}, so missing pages get 404${hint}`,
  };
}

function missingIndex(map: WrittenMap, mount: WrittenMount): Problem | undefined {
  const names = servesFiles(mount) ? [mount.entry.index ?? []].flat().map(String) : [];
  const places = names.map((name) => map.placeOf(posix.join(mount.prefix, name), mount));
  if (places.some((place) => statsOf(place) ?? statsOf(`${place}.gz`))) return undefined;
  // Folders further down may have the name, so only a near miss is doubtful.
  const meant = places.map(neighbourOf).find(Boolean);
  const message = `${mount.prefix} has no file "${names[0]}". Did you mean "${meant}"?`;
  return meant ? { at: [...mount.at, "index"], message } : undefined;
}

function missingSearch(map: WrittenMap, mount: WrittenMount): Problem | undefined {
  const { searchBox } = mount.entry;
  if (typeof searchBox !== "string" || !servesFiles(mount) || map.hasRules) return undefined;
  if (/^(?:https?:)?\/\/|^$/i.test(searchBox)) return undefined;
  const path = posix.resolve(mount.prefix, searchBox.replace(/[?#].*/s, ""));
  if (map.mountFor(path)?.handlers.some((name) => !FILE_SERVERS.includes(name)) || map.hasFile(path))
    return undefined;
  const search = map.mounts.find(({ handlers }) => handlers.includes("grep"));
  const cure = search ? `Did you mean "${search.prefix}"?` : `Add "${path}: grep" to the map`;
  return { at: [...mount.at, "searchBox"], message: `no mount answers ${path}. ${cure}` };
}

function patternPrefix(map: WrittenMap, { prefix, at, root }: WrittenMount): Problem | undefined {
  const found = PATTERN.exec(prefix);
  if (!found || (!root && map.hasFile(prefix))) return undefined;
  const cure = `Mount ${prefix.slice(0, found.index) || "/"}, which covers all below it, or match the pattern in "rules"`;
  return {
    at,
    message: `a prefix is a plain path, so "${found[0].replace("/", "")}" matches only itself. ${cure}`,
  };
}

/** A slip in a guarded prefix leaves the real folder open. */
function strayGuard(map: WrittenMap, mount: WrittenMount): Problem | undefined {
  const { prefix, at, entry, handlers } = mount;
  if (handlers.length > 0 || !(entry.auth ?? entry.allow ?? entry.deny)) return undefined;
  if (!servesFiles(map.mountFor(prefix)) || map.hasFile(prefix)) return undefined;
  if (map.mounts.some((other) => other !== mount && isWithin(prefix, other.prefix))) return undefined;
  const name = neighbourOf(map.placeOf(prefix));
  const meant = name && posix.join(dirname(prefix), name);
  // Guards match in any letter case.
  if (!meant || map.mounts.some((other) => other.prefix.toLowerCase() === meant.toLowerCase()))
    return undefined;
  return { at, message: `there is nothing at ${prefix} to guard. Did you mean "${meant}"?` };
}

function writesAmongScripts(map: WrittenMap, mount: WrittenMount): Problem | undefined {
  const place = mount.handlers.includes("dav") ? map.placeOf(mount.prefix, mount) : undefined;
  if (place === undefined) return undefined;
  const around = map.mounts.find((other) => {
    const folder = runsScripts(other) && !other.entry.script ? map.placeOf(other.prefix, other) : undefined;
    return folder !== undefined && isWithin(folder, place);
  });
  if (!around) return undefined;
  const cause = `${around.prefix} runs scripts from this folder, so dav can neither list it nor write to it`;
  return { at: mount.at, message: `${cause}. Give dav a root outside it` };
}

function idleIsolate(_: WrittenMap, { at, entry, handlers }: WrittenMount): Problem | undefined {
  if (!entry.isolate || handlers.join() !== "dav") return undefined;
  return {
    at: [...at, "isolate"],
    message: "dav always runs in the worker, so this does nothing. Remove it",
  };
}

const targetOf = (mount: WrittenMount | undefined): string | undefined =>
  mount?.handlers[0] === "redirect" && typeof mount.entry.to === "string" ? mount.entry.to : undefined;

function literalTarget(_: WrittenMap, mount: WrittenMount): Problem | undefined {
  const to = targetOf(mount) ?? "";
  const at = [...mount.at, "to"];
  const [variable] =
    /\$(?:\d|(?:request_)?uri|host|scheme|args)\b|(?<=\/):[a-z]\w*|(?<=\/)\*$/.exec(to) ?? [];
  if (variable)
    return { at, message: `"${variable}" is sent as it is. The rest of the path is added without it` };
  return /^(?:www\.[\w.-]+|[\w.-]+\.(?:com|org|net|io|dev|test))(?::\d+)?(?:\/|$)/i.test(to)
    ? { at, message: `a browser takes this for a path on this site. Did you mean "https://${to}"?` }
    : undefined;
}

/** Where a redirect mount sends a request, while that stays on a site of this server. */
function nextUrl(url: URL, mount: WrittenMount | undefined): URL | undefined {
  const to = targetOf(mount);
  if (!mount || to === undefined || !URL.canParse(to, url.href)) return undefined;
  const next = new URL(to, url);
  const rest = mount.prefix === "/" ? url.pathname : url.pathname.slice(encodeURI(mount.prefix).length);
  const keepsPath = parseFlag(String(mount.entry.keepPath)) !== false;
  if (keepsPath && rest !== "") next.pathname = next.pathname.replace(/\/$/, "") + rest;
  return next;
}

/** A host name that leads to the site. */
const hostOf = ({ name }: WrittenMap): string => asciiHost(name).replace("*", "any") || "default.invalid";

function redirectLoop(
  hosts: ReadonlyMap<string, WrittenMap>,
  start: WrittenMap,
  mount: WrittenMount,
): Problem | undefined {
  if (targetOf(mount) === undefined) return undefined;
  const first = `http://${hostOf(start)}${encodeURI(mount.prefix)}`;
  if (!URL.canParse(first)) return undefined;
  let url: URL | undefined = new URL(first);
  let returns = 0;
  for (let hop = 0; hop < MOST_REDIRECTS; hop++) {
    const { host, pathname }: URL = url;
    const map = hosts.get(host);
    const next = map?.hasRules ? undefined : map?.mountFor(decode(pathname));
    if (next === mount && hop > 0) returns++;
    url = nextUrl(url, next);
    if (!url) return undefined;
  }
  const message = `this leads back to ${mount.prefix}, so a browser is redirected without end`;
  return returns > 0 ? { at: [...mount.at, "to"], message } : undefined;
}

function unusedRoots(map: WrittenMap, usesRoot: (handler: unknown) => boolean): Problem[] {
  const unused = map.mounts.filter(({ root, handlers }) => root && !handlers.some(usesRoot));
  const advice = ({ handlers }: WrittenMount): string =>
    `To serve the files where it declines, write handler: [${handlers.join(", ")}, retrieve]`;
  const warnings = unused.map((mount) => ({
    at: [...mount.at, "root"],
    message: `nothing serves this folder: ${mount.handlers.join(", ")} makes no use of it`,
  }));
  const top = map.mountFor("/");
  if (!top || !map.root || map.mounts.some(({ root, handlers }) => !root && handlers.some(usesRoot)))
    return warnings;
  const isBuiltIn = top.handlers.every((handler) => ROOTLESS.includes(String(handler)));
  const cure = isBuiltIn ? 'Remove it, or give it a prefix, as in "/static: retrieve"' : advice(top);
  const cause = top.root ? "/ has a root of its own" : `${top.handlers.join(", ")} takes all of /. ${cure}`;
  return [...warnings, { at: [...map.at, "root"], message: `nothing serves this folder: ${cause}` }];
}

/** For a config that has no mistakes. */
export async function mountWarnings(config: Config, builtIns: BuiltIns): Promise<Problem[]> {
  const maps = sitesOf(config).map((site) => new WrittenMap(site, config.base));
  const hosts = new Map(maps.map((map) => [hostOf(map), map]));
  const usesRoot = (handler: unknown): boolean => {
    try {
      const file = findModule(String(handler), "handler", config, builtIns);
      return file.builtIn
        ? !ROOTLESS.includes(String(handler))
        : USES_ROOT.test(readFileSync(file.path, "utf8"));
    } catch {
      return true;
    }
  };
  const checks = [
    missingFallback,
    missingIndex,
    missingSearch,
    patternPrefix,
    strayGuard,
    writesAmongScripts,
    idleIsolate,
    literalTarget,
  ];
  const warnings = maps.flatMap((map) => [
    ...(config.file === undefined ? [] : unusedRoots(map, usesRoot)),
    ...map.mounts
      .toReversed()
      .flatMap((mount) => [...checks.map((check) => check(map, mount)), redirectLoop(hosts, map, mount)]),
  ]);
  return [...warnings.filter((warning) => warning !== undefined), ...(await exposedPhp(maps, config.base))];
}
