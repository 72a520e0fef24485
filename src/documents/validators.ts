// The `ETag` and `Last-Modified` of one version of a file.
import type { Stats } from "node:fs";
import { fmtDate } from "../http/dates.js";
import type { Maybe } from "../http/maybe.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { identityOf, isSettled } from "../system/files/identity.js";
import { type Scan, scanFile } from "../system/files/scan.js";

/** Up to this size a file may be held in memory, and its ETag is a hash of its content. */
export const LARGEST_HELD = 4 * 2 ** 20;
/** The same for the ETag of a file whose date may be fixed. Its first visitor waits while it is read. */
const LARGEST_HASHED = 256 * 2 ** 20;
/** Nix dates every file 1970, zip 1980 and npm 1985. */
const EARLIEST_REAL_DATE = Date.UTC(1990, 0);

/** A clock leaves a fraction of a second. A date without one was set by a tool, which may set it on every version. */
function mayBeFixed({ mtimeMs }: Stats): boolean {
  return mtimeMs % 1000 === 0 || mtimeMs < EARLIEST_REAL_DATE;
}

/** Whether another version of a large file may bear the same date, so that no precondition can rest on it. */
export function hasWeakDate(stats: Stats): boolean {
  return stats.size > LARGEST_HELD && mayBeFixed(stats);
}

/** A date that a build has surely fixed would validate for ever, so none is sent. */
export function lastModified({ mtimeMs }: Stats): string | undefined {
  return mtimeMs < EARLIEST_REAL_DATE ? undefined : fmtDate(Math.min(mtimeMs, Date.now()) / 1000);
}

export function isHashed(stats: Stats): boolean {
  return stats.size <= (mayBeFixed(stats) ? LARGEST_HASHED : LARGEST_HELD);
}

const tagOf = (parts: readonly number[]): string =>
  `"${parts.map((part) => Math.round(part).toString(36)).join("-")}"`;

/** The tag of one copy of a file. A writable file has it, so that a folder's tags can be told without reading it all. */
export const copyTag = ({ size, ctimeMs, ino }: Stats): string => tagOf([size, ctimeMs * 1000, ino]);

/** The tag of a file that is not hashed. Where the date will not do, it is of this copy alone, which no replica shares. */
export function statsTag(stats: Stats): string {
  const { size, mtimeMs } = stats;
  return size > LARGEST_HELD && !mayBeFixed(stats) ? tagOf([size, mtimeMs * 1000]) : copyTag(stats);
}

/** Reads through a file once for each version of it. `undefined` means that it has changed since it was found. */
export function scanOf(
  { app }: ServerRequest,
  { real, stats, derived }: ResolvedFile,
): Maybe<Scan | undefined> {
  if (derived.scan) return derived.scan;
  const { scans } = app.cache;
  const key = identityOf(stats);
  const known = scans.get(key);
  if (known) return known.result;
  const settled = isSettled(stats);
  const scanning = scanFile(real, stats);
  const keep = (result: Maybe<Scan | undefined>): void => {
    derived.scan = result;
    if (result && settled) scans.set(key, { result });
    else scans.delete(key);
  };
  keep(scanning);
  scanning.then(keep, () => keep(undefined));
  return scanning;
}
