// The properties that the server works out (RFC 4918 §15, and RFC 4331 for the room on the disk).
import { fmtDate } from "plexus-server";
import type { Member } from "../../src/internal.js";
import { spaceAt } from "./body.js";
import type { WriteLock } from "./lock-table.js";
import { etagOf } from "./write.js";
import { DAV, dav, escapeXml, type Name } from "./xml.js";

export interface Resource extends Member {
  readonly type: string;
  /** `undefined` where locks cannot be taken. */
  readonly locks: readonly WriteLock[] | undefined;
}

const kindOf = (scope: string): string => dav("lockscope", dav(scope)) + dav("locktype", dav("write"));
const SUPPORTED_LOCKS = dav("lockentry", kindOf("exclusive")) + dav("lockentry", kindOf("shared"));

export function activeLock({ token, shared, deep, expires, shown }: WriteLock): string {
  if (!shown) return "";
  const parts = [
    kindOf(shared ? "shared" : "exclusive"),
    dav("depth", deep ? "infinity" : "0"),
    shown.owner,
    dav("timeout", `Second-${Math.max(1, Math.ceil((expires - Date.now()) / 1000))}`),
    dav("locktoken", dav("href", token)),
    dav("lockroot", dav("href", escapeXml(shown.href))),
  ];
  return dav("activelock", parts.join(""));
}

/** Each gives its content, or `undefined` where the resource has no such property. */
const LIVE: Record<string, (resource: Resource) => string | undefined> = {
  resourcetype: ({ stats }) => (stats.isDirectory() ? dav("collection") : ""),
  displayname: ({ name }) => escapeXml(name),
  creationdate: ({ stats }) =>
    new Date(stats.birthtimeMs || stats.mtimeMs).toISOString().replace(/\.\d+/, ""),
  getlastmodified: ({ stats }) => fmtDate(stats.mtimeMs / 1000),
  getcontentlength: ({ stats }) => (stats.isFile() ? String(stats.size) : undefined),
  getcontenttype: ({ stats, type }) =>
    stats.isFile() ? escapeXml(type || "application/octet-stream") : undefined,
  getetag: ({ stats }) => etagOf(stats),
  supportedlock: ({ locks }) => (locks ? SUPPORTED_LOCKS : ""),
  lockdiscovery: ({ locks = [] }) => locks.map(activeLock).join(""),
};

/** These are given only when asked for by name. */
const QUOTA = new Map<string, "free" | "used">([
  ["quota-available-bytes", "free"],
  ["quota-used-bytes", "used"],
]);

export const LIVE_NAMES: readonly Name[] = Object.keys(LIVE).map((local) => ({ uri: DAV, local }));

/** A client may set `displayname`, and its value then stands in for the file's name. */
export const isProtected = ({ uri, local }: Name): boolean =>
  uri === DAV && local !== "displayname" && (Object.hasOwn(LIVE, local) || QUOTA.has(local));

/** The whole element. */
export async function liveProperty(resource: Resource, { uri, local }: Name): Promise<string | undefined> {
  if (uri !== DAV) return undefined;
  const quota = resource.stats.isDirectory() ? QUOTA.get(local) : undefined;
  const content = quota
    ? (await spaceAt(resource.real))?.[quota].toString()
    : Object.hasOwn(LIVE, local)
      ? LIVE[local]?.(resource)
      : undefined;
  return content === undefined ? undefined : dav(local, content);
}
