// DELETE (RFC 4918 §9.6). A folder goes whole and at once, or not at all.
import { unlink } from "node:fs/promises";
import { posix } from "node:path";
import { type HttpRequest, Reply } from "plexus-server";
import { isWithin } from "../../src/internal.js";
import { codeOf, FULL } from "../common/disk-errors.js";
import { forgetProperties } from "./dead-properties.js";
import { disk, removeAll, syncFolder } from "./disk.js";
import { depthOf, existingPlace, notFound, type Share } from "./share.js";
import { Staged } from "./staging.js";
import { tidyStore } from "./store.js";
import { checkSurveyed, foldersOf, refuseTop, survey } from "./survey.js";
import { Write } from "./write.js";

/** Removes a file. A folder is only renamed to `aside`, so that other writers do not wait while it is emptied. */
export async function takeAway(real: string, isFolder: boolean, aside: Staged): Promise<void> {
  if (isFolder) {
    return aside.take(real).catch((error) => {
      // Even a new name may need room, and an overlay cannot rename the folders of its lower layer.
      if (![...FULL, "EXDEV"].includes(codeOf(error))) throw error;
      return removeAll(real);
    });
  }
  await disk(real, unlink);
  await forgetProperties(real);
  await tidyStore(real);
}

export async function remove(request: HttpRequest, share: Share): Promise<Reply> {
  const place = await existingPlace(request, share);
  const { real } = place;
  refuseTop(place);
  if (place.stats?.isDirectory()) depthOf(request, "infinity");
  const write = await Write.begin(request, share, place);
  const aside = new Staged(place);
  try {
    await write.reserving(foldersOf(place), async () => {
      await survey(request, share, place);
      await write.commit(async (locks, now) => {
        if (!now) throw notFound();
        checkSurveyed(place, now);
        write.demandEntry(locks, real);
        await takeAway(real, now.isDirectory(), aside);
        locks.drop((lock) => isWithin(real, lock.real));
      });
    });
    await syncFolder(posix.dirname(real));
  } finally {
    await aside.discard();
  }
  return new Reply(null, { status: 204 });
}
