// Resolving a path costs a system call for each of its folders, so requests that arrived together share that.
import { basename, dirname, join } from "node:path";
import { latestArrival } from "./arrivals.js";
import { callDisk } from "./disk.js";
import { realPath } from "./lookup.js";
import { remoteOn } from "./mount-table.js";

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
  for (const name of path.split("/").filter(Boolean)) {
    const last = ways.at(-1);
    const above = last && (remoteOn(last) || callDisk(undefined, "isLink", last) ? realPath(last) : last);
    ways.push(join(above ?? folder, name));
  }
  return ways.reverse();
}
