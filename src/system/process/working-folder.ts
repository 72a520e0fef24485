import { existsSync, realpathSync } from "node:fs";
import { codeOf } from "../../text/errors.js";

const first = process.cwd();

/**
 * Where to start a child: `undefined` for this process's own folder. Node cannot start in one that a deployment
 * has removed, so then it is the folder that now has its name, or the root.
 */
export function workingFolder(): string | undefined {
  try {
    realpathSync.native(".");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return existsSync(first) ? first : "/";
  }
  return undefined;
}
