import { readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf } from "../../text/errors.js";

function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}

/** Where a file is, or would be made, once every link is followed. Its folder must exist. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
  const folder = realpathSync.native(dirname(path));
  const target = linkTarget(path);
  return target === undefined ? join(folder, basename(path)) : realPath(resolve(folder, target));
}
