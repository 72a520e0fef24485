// Resolving a path costs a system call for each of its folders, so requests that arrived together share that.
import { lstatSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { onDisk } from "../../http/path.js";
import { latestArrival } from "./arrivals.js";
import { realPath } from "./lookup.js";

const folders = new Map<string, string>();
let checked = 0;

export function realFolder(path: string): string {
  if (checked !== latestArrival()) folders.clear();
  checked = latestArrival();
  const real = folders.get(path) ?? realPath(path);
  folders.set(path, real);
  return real;
}

export function realFile(path: string): string {
  return lstatSync(onDisk(path)).isSymbolicLink()
    ? realPath(path)
    : join(realFolder(dirname(path)), basename(path));
}
