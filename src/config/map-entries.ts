// The map as it was written, for what reads or changes it before its mounts are checked.
import { isRecord } from "../text/records.js";
import { mountSchema } from "./mount.js";
import type { ConfigPath } from "./problems.js";
import type { Config, SiteConfig } from "./schema.js";

export type Entry = Readonly<Record<string, unknown>>;

export interface WrittenSite {
  /** The key in `hosts`, or "" for the default site. */
  readonly name: string;
  readonly at: ConfigPath;
  readonly site: SiteConfig;
}

export function sitesOf(config: Config): WrittenSite[] {
  const hosts = Object.entries(config.hosts).map(([name, site]) => ({ name, at: ["hosts", name], site }));
  return [{ name: "", at: [], site: config }, ...hosts];
}

export const prefixOfKey = (key: string): string =>
  key === "__default__" ? "/" : key.replace(/(.)\/$/, "$1");

/** The key under which a map has this prefix, or would get it. */
export const keyFor = ({ map }: SiteConfig, prefix: string): string =>
  Object.keys(map).find((key) => prefixOfKey(key) === prefixOfKey(prefix)) ?? prefix;

/** `undefined` for a value that is no mount at all. */
export function entryAt({ map }: SiteConfig, key: string): Entry | undefined {
  const value = Object.hasOwn(map, key) ? map[key] : {};
  if (typeof value === "string" || Array.isArray(value)) return { handler: value };
  return isRecord(value) ? value : undefined;
}

/** The handlers that a mount names or implies. One with only guards or headers has none. */
export function handlersOf(site: SiteConfig, key: string): unknown[] {
  const entry = entryAt(site, key) ?? {};
  if (entry.handler !== undefined) return [entry.handler].flat();
  const servesFiles =
    entry.root !== undefined ||
    (prefixOfKey(key) === "/" && site.root !== undefined) ||
    Object.keys(entry).some((name) => !(name in mountSchema.shape));
  return servesFiles ? ["retrieve"] : [];
}
