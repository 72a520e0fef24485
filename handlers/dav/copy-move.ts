// COPY and MOVE (RFC 4918 §9.8 and §9.9). The destination changes all at once, or not at all.
import type { Stats } from "node:fs";
import { rename } from "node:fs/promises";
import { posix } from "node:path";
import { HttpError, type HttpRequest, Reply } from "plexus-server";
import { findExactly, isWithin, onDisk, type Place } from "../../src/internal.js";
import { codeOf } from "../common/disk-errors.js";
import { carry } from "./carrier.js";
import { copyTo, type Source } from "./copier.js";
import { copyProperties, forgetProperties } from "./dead-properties.js";
import { takeAway } from "./delete.js";
import { pathNamed } from "./destination.js";
import { disk, occupantOf, statOf, syncFolder } from "./disk.js";
import { findFinderFile, isFinderFile } from "./finder.js";
import type { Locks } from "./lock-table.js";
import { depthOf, existingPlace, notFound, placeAt, type Share } from "./share.js";
import { Staged } from "./staging.js";
import { openStore, tidyStore } from "./store.js";
import { checkSurveyed, foldersOf, refuseTop, survey } from "./survey.js";
import { Write } from "./write.js";

/** Whatever lands elsewhere can be read there, so the visitor must be able to read it here. */
function sourceOf(request: HttpRequest, share: Share): Promise<Source> {
  return isFinderFile(request.path) ? findFinderFile(request, share) : findExactly(request, request.path);
}

/** A rename between two hard links of one file succeeds, and leaves both. */
async function isHardLinkOf(file: Stats, real: string): Promise<boolean> {
  const other = file.nlink > 1 ? await statOf(real) : undefined;
  return other?.ino === file.ino && other.dev === file.dev;
}

/** The far end of a COPY or MOVE. */
class Destination {
  readonly place: Place;
  /** Holds what a rename cannot replace, such as a folder, until it is discarded or put back. */
  readonly aside: Staged;
  readonly #overwrite: boolean;

  static async of(request: HttpRequest, share: Share, source: Source): Promise<Destination> {
    const { destination, overwrite = "T" } = request.headers;
    if (!destination) throw new HttpError(400, `${request.method} needs a Destination.`);
    if (!/^[TF]$/i.test(overwrite)) throw new HttpError(400, "Overwrite must be T or F.");
    const path = await pathNamed(request, share, destination);
    const place = await (source.stats.isFile()
      ? placeAt(request, share, path)
      : share.gate.place(request, path));
    refuseTop(place);
    if (isWithin(source.real, place.real) || isWithin(place.real, source.real))
      throw new HttpError(403, "The source and the Destination are the same, or one lies in the other.");
    return new Destination(place, /T/i.test(overwrite));
  }

  private constructor(place: Place, overwrite: boolean) {
    this.place = place;
    this.aside = new Staged(place);
    this.#overwrite = overwrite;
  }

  /** Gives what lies there now, if it may be replaced. */
  async check(write: Write, locks: Locks): Promise<Stats | undefined> {
    const old = await occupantOf(this.place.real);
    if (old && !this.#overwrite) throw new HttpError(412, "The Destination exists, and Overwrite is F.");
    checkSurveyed(this.place, old);
    write.demandEntry(locks, this.place.real);
    return old;
  }

  /** Renames `from`, which is `source` or its copy, to here. A lock on the place itself stays (RFC 4918 §7.6). */
  async receive(write: Write, locks: Locks, source: Source, from: string): Promise<Reply> {
    const { real } = this.place;
    const old = await this.check(write, locks);
    const isInTheWay = old && (!old.isFile() || !source.stats.isFile() || (await isHardLinkOf(old, from)));
    if (isInTheWay) await this.aside.take(real);
    try {
      await openStore(real);
      await disk(real, (path) => rename(onDisk(from), path));
    } catch (error) {
      if (isInTheWay) await this.aside.replace(real);
      throw error;
    }
    await forgetProperties(real);
    if (source.stats.isFile()) await copyProperties(source, real);
    locks.drop((lock) => lock.real !== real && isWithin(real, lock.real));
    return new Reply(null, { status: old ? 204 : 201 });
  }
}

export async function copy(request: HttpRequest, share: Share): Promise<Reply> {
  const source = await sourceOf(request, share);
  const deep = source.stats.isDirectory() && depthOf(request, "0", "infinity") === "infinity";
  const destination = await Destination.of(request, share, source);
  const to = destination.place;
  const write = await Write.begin(request, share, to, source.real);
  await write.rehearse((locks) => destination.check(write, locks));
  const staged = new Staged(to);
  try {
    await copyTo(request, share, source, { to, staged, deep });
    const reply = await write.reserving(foldersOf(to), async () => {
      await survey(request, share, to);
      return write.commit((locks) => destination.receive(write, locks, source, staged.real));
    });
    await syncFolder(posix.dirname(to.real));
    return reply;
  } finally {
    for (const rest of [staged, destination.aside]) await rest.discard();
  }
}

export async function move(request: HttpRequest, share: Share): Promise<Reply> {
  const from = await existingPlace(request, share);
  refuseTop(from);
  const source = await sourceOf(request, share);
  const isFolder = source.stats.isDirectory();
  if (isFolder) depthOf(request, "infinity");
  const destination = await Destination.of(request, share, source);
  const to = destination.place;
  const write = await Write.begin(request, share, from);
  await write.rehearse((locks) => destination.check(write, locks));
  const [staged, left] = [new Staged(to), new Staged(from)];

  const commit = (moved: string): Promise<Reply> =>
    write.commit(async (locks, now) => {
      if (!now) throw notFound();
      checkSurveyed(from, now);
      write.demandEntry(locks, from.real);
      const reply = await destination.receive(write, locks, source, moved);
      if (moved === from.real) await forgetProperties(from.real).then(() => tidyStore(from.real));
      else await syncFolder(posix.dirname(to.real)).then(() => takeAway(from.real, isFolder, left));
      locks.drop((lock) => isWithin(from.real, lock.real));
      return reply;
    });

  try {
    const reply = await write.reserving(foldersOf(from, to), async () => {
      await survey(request, share, from, to);
      await survey(request, share, to);
      return commit(from.real).catch(async (error) => {
        if (codeOf(error) !== "EXDEV") throw error;
        // No rename reaches another disk, so the source is copied there and then removed.
        return write.reserving([from.real], async () => {
          const stats = await statOf(from.real);
          if (!stats) throw notFound();
          await carry({ real: from.real, stats }, staged, request.signal);
          return commit(staged.real);
        });
      });
    });
    await syncFolder(posix.dirname(to.real));
    await syncFolder(posix.dirname(from.real));
    return reply;
  } finally {
    for (const rest of [staged, destination.aside, left]) await rest.discard();
  }
}
