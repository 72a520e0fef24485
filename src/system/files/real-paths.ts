// Resolving a path costs a system call for each of its folders, so requests that arrived together share that.
import { basename, dirname, join } from "node:path";
import { isWithin } from "../../http/path.js";
import { latestArrival } from "./arrivals.js";
import { callDisk } from "./disk.js";
import { realPath } from "./lookup.js";
import { remoteAt, remoteOn } from "./mount-table.js";

const folders = new Map<string, string>();
let checked = 0;

export function realFolder(path: string): string {
  if (checked !== latestArrival()) folders.clear();
  checked = latestArrival();
  const known = folders.get(path);
  if (known) return known;
  const remote = remoteOn(path);
  const real = callDisk(remote, "realPath", path);
  // A remote mount's answer may be older than the latest request.
  if (!remote) folders.set(path, real);
  return real;
}

export function realFile(path: string): string {
  return remoteOn(path) || callDisk(undefined, "isLink", path)
    ? realPath(path)
    : join(realFolder(dirname(path)), basename(path));
}

/** Where each name of a path below a real folder lies, last first. Only links are resolved, so depth costs little. */
export function waysTo(folder: string, path: string): string[] {
  const ways: string[] = [];
  // No folder above a real path is a link.
  const real = realFolder(dirname(folder + path));
  const mayBeLink = (way: string): boolean =>
    !isWithin(way, real) && (remoteAt(way) !== undefined || callDisk(undefined, "isLink", way));
  for (const name of path.split("/").filter(Boolean)) {
    const last = ways.at(-1);
    const above = last && mayBeLink(last) ? realPath(last) : (last ?? folder);
    ways.push(`${above === "/" ? "" : above}/${name}`);
  }
  return ways.reverse();
}
