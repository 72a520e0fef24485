// PUT and MKCOL (RFC 4918 §9.7 and §9.3).
import type { Stats } from "node:fs";
import { access, constants, mkdir } from "node:fs/promises";
import { posix } from "node:path";
import { HttpError, type HttpRequest, Reply } from "plexus-server";
import type { Place } from "../../src/internal.js";
import { refuseEncoded } from "../form-data/body.js";
import { checkRoom, fileBody, smallBody } from "./body.js";
import { forgetProperties } from "./dead-properties.js";
import { disk, statOf, syncFolder } from "./disk.js";
import type { Locks } from "./lock-table.js";
import { notAllowed, placeAt, type Share } from "./share.js";
import { Staged } from "./staging.js";
import { folderOf } from "./store.js";
import { etagOf, Write } from "./write.js";

export const taken = (name: string): HttpError =>
  new HttpError(409, `The name ${JSON.stringify(name)} is taken, and nothing is replaced here.`);

/** Gives a staged file a free name, and drops the properties that an earlier file of that name may have left. */
export async function addFile(staged: Staged, real: string): Promise<void> {
  await staged.add(real);
  await forgetProperties(real);
}

export async function put(request: HttpRequest, share: Share): Promise<Reply> {
  // RFC 9110 §14.5: the part would be taken for the whole.
  if (request.headers["content-range"]) throw new HttpError(400, "A PUT must bring the whole file.");
  refuseEncoded(request);
  const place = await placeAt(request, share);
  const { real } = place;
  const write = await Write.begin(request, share, place);
  const check = async (locks: Locks, old: Stats | undefined): Promise<void> => {
    if (old?.isDirectory() || request.path.endsWith("/"))
      throw notAllowed(share, "PUT is for files, not folders.");
    if (!old) return write.demandEntry(locks, real);
    if (share.addOnly) throw taken(posix.basename(place.path));
    write.demand(locks, real);
    // The rename that replaces a file takes no notice of its being read-only.
    await disk(real, (path) => access(path, constants.W_OK));
  };
  await write.rehearse(check);
  await checkRoom(request, folderOf(real));

  const staged = new Staged(place);
  try {
    await staged.write(fileBody(request), place.stats);
    const reply = await write.commit(async (locks, old) => {
      await check(locks, old);
      await (old ? staged.replace(real) : addFile(staged, real));
      return new Reply(null, { status: old ? 204 : 201, headers: { etag: etagOf(await statOf(real)) } });
    });
    await syncFolder(posix.dirname(real));
    return reply;
  } finally {
    await staged.discard();
  }
}

/** Gives whether it was made, and not there already. */
export async function makeFolder(request: HttpRequest, share: Share, place: Place): Promise<boolean> {
  const write = await Write.begin(request, share, place);
  const isMade = await write.commit(async (locks, old) => {
    if (old) return false;
    write.demandEntry(locks, place.real);
    await disk(place.real, mkdir);
    return true;
  });
  if (isMade) await syncFolder(posix.dirname(place.real));
  return isMade;
}

export async function mkcol(request: HttpRequest, share: Share): Promise<Reply> {
  const place = await share.gate.place(request, request.path);
  if ((await smallBody(request, 64 * 1024)).length > 0) throw new HttpError(415, "MKCOL takes no body.");
  if (!(await makeFolder(request, share, place))) throw notAllowed(share, "This name is taken.");
  return new Reply(null, { status: 201 });
}
