import { mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { ignoring, NO_FOLDER_SYNC } from "../common/disk-errors.js";

/** What visitors post is for the server's user and group, not for everyone on the machine. */
export const FILE_MODE = 0o640;
const FOLDER_MODE = 0o750;

/** A new file survives a power cut only once its folder is synced too. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  await folder
    .sync()
    .catch(ignoring(...NO_FOLDER_SYNC))
    .finally(() => folder.close());
}

export async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: FOLDER_MODE });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}
