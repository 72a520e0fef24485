import { lstatSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { makePrivateFolder } from "../files/private-folder.js";

const userId = (): number => process.getuid?.() ?? 0;

export const runtimePath = (): string => join(tmpdir(), `plexus-${userId()}`);

/** Makes this user's private folder among the temporary files. Throws if anyone else could have made it. */
export function runtimeFolder(): string {
  const folder = runtimePath();
  makePrivateFolder(folder);
  const stats = lstatSync(folder);
  if (stats.isDirectory() && stats.uid === userId() && (stats.mode & 0o077) === 0) return folder;
  throw new Error(`${folder} is not a private folder of this user`);
}
