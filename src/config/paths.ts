import { statSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { reasonOf } from "../text/errors.js";
import type { ConfigPath, Problem } from "./problems.js";

/** Makes a path from the config absolute. A leading `~` is the home folder. */
export function resolvePath(base: string, path: string): string {
  return resolve(base, path.replace(/^~(?=\/|$)/, homedir));
}

/** Notes a problem unless there is a folder, or a file, at `path`. */
export function expectOnDisk(
  kind: "folder" | "file",
  path: string,
  at: ConfigPath,
  problems: Problem[],
): void {
  try {
    const stats = statSync(path);
    if (kind === "folder" ? !stats.isDirectory() : !stats.isFile())
      problems.push({ at, message: `${path} is not a ${kind}`, absent: path });
  } catch (error) {
    problems.push({ at, message: `the ${kind} ${path} cannot be used: ${reasonOf(error)}`, absent: path });
  }
}
