// Before a folder is removed or moved, all that is in it passes the gate. Nothing happens unless all of it may.
import { access, constants } from "node:fs/promises";
import { HttpError, type HttpRequest } from "plexus-server";
import { findExactly, type Place } from "../../src/internal.js";
import { changedMeanwhile, disk, namesIn, statOf } from "./disk.js";
import { isFinderFile } from "./finder.js";
import type { Share } from "./share.js";
import { isStaged } from "./staging.js";
import { STORE } from "./store.js";

const MOST_ENTRIES = 100_000;

/** Gives a function to call for each entry. It throws past the limit, or once the visitor has left. */
export function entryCounter({ signal }: HttpRequest): () => void {
  let count = 0;
  return () => {
    signal.throwIfAborted();
    if (++count <= MOST_ENTRIES) return;
    const limit = MOST_ENTRIES.toLocaleString("en");
    throw new HttpError(403, `This folder holds more than ${limit} files and folders. Take it in parts.`);
  };
}

const holdsOthers = (): HttpError =>
  new HttpError(
    403,
    "This folder holds a link, or something that is hidden or guarded, so it stays as it is.",
  );

/** Turns any refusal of an entry into one 403, which neither names the entry nor asks for a password. */
function conceal(error: unknown): never {
  throw error instanceof HttpError && error.status < 500 ? holdsOthers() : error;
}

/** Throws unless the visitor may take all that lies below `from`, and put it below `to` if that is given. */
export async function survey(request: HttpRequest, { gate }: Share, from: Place, to?: Place): Promise<void> {
  const count = entryCounter(request);
  const folders = from.stats?.isDirectory() ? [""] : [];
  for (const folder of folders) {
    // A removal that stopped halfway would leave the rest out of sight.
    await disk(from.real + folder, (path) => access(path, constants.W_OK));
    for (const entry of await namesIn(from.real + folder)) {
      count();
      const name = `${folder}/${entry}`;
      const stats = await statOf(from.real + name);
      if (!stats || entry === STORE || isStaged(entry) || (isFinderFile(name) && stats.isFile())) continue;
      if (!stats.isFile() && !(stats.isDirectory() && stats.dev === from.stats?.dev)) throw holdsOthers();
      await gate.passBelow(request, from, name).catch(conceal);
      if (to) {
        await findExactly(request, from.path + name).catch(conceal);
        await gate.passBelow(request, to, name);
      }
      if (stats.isDirectory()) folders.push(name);
    }
  }
}

/** The folders among these places. */
export const foldersOf = (...places: Place[]): string[] =>
  places.filter(({ stats }) => stats?.isDirectory()).map(({ real }) => real);

/** A folder that has come since the place was judged has not been surveyed. */
export function checkSurveyed({ stats }: Place, now: Place["stats"]): void {
  if (now?.isDirectory() && !(stats?.isDirectory() && stats.ino === now.ino)) throw changedMeanwhile();
}

export function refuseTop({ real, top }: Place): void {
  if (real === top.real) throw new HttpError(403, "The top folder cannot be moved, replaced or deleted.");
}
