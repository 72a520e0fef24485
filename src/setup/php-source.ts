// PHP source often holds passwords, and a mount that serves files sends it as it is.
import { opendirSync } from "node:fs";
import { posix } from "node:path";
import { resolvePath } from "../config/paths.js";
import type { Problem } from "../config/problems.js";
import { isWithin } from "../http/path.js";
import { isRecord } from "../text/records.js";
import { runsScripts, servesFiles, type WrittenMap, type WrittenMount } from "./written-mounts.js";

/** How many names are looked at below each mount, nearest first. */
const MOST_NAMES = 5000;
const PHP = /\.(?:php\d?|phtml)$/i;

function runsPhp({ handlers, entry: { interpreters, script } }: WrittenMount): boolean {
  if (handlers.includes("fastcgi")) return true;
  const named = isRecord(interpreters) ? Object.entries(interpreters).flat(2) : [];
  return handlers.includes("cgi") && [script, ...named].some((word) => /\bphp/i.test(String(word)));
}

function* entriesIn(folder: string | undefined): Generator<{ name: string; isFolder: boolean }> {
  try {
    const entries = opendirSync(folder ?? "");
    try {
      for (let entry = entries.readSync(); entry; entry = entries.readSync())
        yield { name: entry.name, isFolder: entry.isDirectory() };
    } finally {
      entries.closeSync();
    }
  } catch {
    // What cannot be read is not served either.
  }
}

/** The URL path of a PHP file that the mount would send. `hidden` are the places that scripts are run from. */
async function firstSource(
  map: WrittenMap,
  mount: WrittenMount,
  hidden: string[],
): Promise<string | undefined> {
  const patterns = [map.optionAt(mount.prefix, "exclude") ?? []].flat().map(String);
  const excluded =
    patterns.length > 0 ? new (await import("../site/exclusion.js")).Exclusion(patterns) : undefined;
  const folders = [mount.prefix];
  let seen = 0;
  for (const folder of folders) {
    for (const { name, isFolder } of entriesIn(map.placeOf(folder, mount))) {
      if (++seen > MOST_NAMES) return undefined;
      if (name.startsWith(".") || !(isFolder || PHP.test(name))) continue;
      const path = posix.join(folder, name);
      const place = map.placeOf(path, mount) ?? "";
      if (map.mountFor(path) !== mount || hidden.some((scripts) => isWithin(scripts, place))) continue;
      if (excluded?.has(mount.root ? path.slice(mount.prefix.length) : path)) continue;
      if (!isFolder) return path;
      folders.push(path);
    }
  }
  return undefined;
}

export async function exposedPhp(maps: readonly WrittenMap[], base: string): Promise<Problem[]> {
  if (!maps.some(({ mounts }) => mounts.some(runsPhp))) return [];
  const hidden = maps.flatMap((map) =>
    map.mounts.filter(runsScripts).flatMap((mount) => {
      const { script } = mount.entry;
      return (
        (typeof script === "string" ? resolvePath(base, script) : map.placeOf(mount.prefix, mount)) ?? []
      );
    }),
  );
  const warnings: Problem[] = [];
  for (const map of maps) {
    for (const mount of map.mounts.filter(servesFiles)) {
      const path = await firstSource(map, mount, hidden);
      if (path === undefined) continue;
      const at = mount.prefix === "/" && !mount.root ? [...map.at, "root"] : mount.at;
      const cure = `Add exclude: "*${posix.extname(path)}" to the mount ${mount.prefix}, or have PHP run it`;
      warnings.push({ at, message: `${path} would be sent as source, not run. ${cure}` });
    }
  }
  return warnings;
}
