// What a listing's forms send when the page runs no script: files, or the name of a new folder.
import type { Stats } from "node:fs";
import { unlink } from "node:fs/promises";
import { posix } from "node:path";
import { HttpError, type HttpRequest, Reply } from "plexus-server";
import { findExactly, type Place } from "../../src/internal.js";
import { ignoring } from "../common/disk-errors.js";
import { MULTIPART, mediaTypeOf, refuseEncoded, URL_ENCODED } from "../form-data/body.js";
import { parseUrlEncoded } from "../form-data/fields.js";
import { readMultipart } from "../form-data/multipart.js";
import { checkRoom, smallBody } from "./body.js";
import { disk, occupantOf, statOf, syncFolder } from "./disk.js";
import { addFile, makeFolder, taken } from "./put.js";
import { hrefOf, notAllowed, placeAt, type Share } from "./share.js";
import { type Content, Staged } from "./staging.js";
import { tidyStore } from "./store.js";
import { Write } from "./write.js";

const LIMITS = { maxFields: 1000, maxTextSize: 64 * 1024 };

function pathIn(folder: Place, name: string): string {
  if (name === "" || /[/\0]/.test(name)) throw new HttpError(400, "A name cannot be empty, or hold a slash.");
  return `${folder.path}/${name}`;
}

async function newFolder(request: HttpRequest, share: Share, folder: Place): Promise<void> {
  const fields = new Map(parseUrlEncoded(await smallBody(request, LIMITS.maxTextSize), LIMITS.maxFields));
  const name = fields.get("folder")?.trim() ?? "";
  const place = await share.gate.place(request, pathIn(folder, name));
  if (!(await makeFolder(request, share, place))) throw taken(name);
}

/** Removes a file that this post has added, unless another program has changed it or put its own there. */
async function takeBack(real: string, own: Stats | undefined): Promise<void> {
  const now = await statOf(real).catch(ignoring("EINVAL", "EILSEQ", "ENAMETOOLONG"));
  if (!now || now.ino !== own?.ino || now.size !== own.size || now.mtimeMs !== own.mtimeMs) return;
  await disk(real, unlink).catch(ignoring("ENOENT"));
  await tidyStore(real);
}

/** If one name is refused or taken, no file is kept. */
async function addAll(
  request: HttpRequest,
  share: Share,
  folder: Place,
  files: Map<Place, Staged>,
): Promise<void> {
  const write = await Write.begin(request, share, folder);
  await write.commit(async (locks) => {
    const seen = new Set<string>();
    for (const { path, real } of files.keys()) {
      if (seen.has(real.normalize()) || (await occupantOf(real))) throw taken(posix.basename(path));
      seen.add(real.normalize());
      write.demandEntry(locks, real);
    }
    const added = new Map<string, Stats | undefined>();
    try {
      for (const [{ real }, staged] of files) {
        added.set(real, await statOf(staged.real));
        await addFile(staged, real);
      }
    } catch (error) {
      // Some refusals come only from the disk: FAT has no "?" in a name, and takes "A" for "a".
      for (const [real, own] of added) await takeBack(real, own);
      throw error;
    }
  });
  await syncFolder(folder.real);
}

async function newFiles(request: HttpRequest, share: Share, folder: Place): Promise<void> {
  refuseEncoded(request);
  await checkRoom(request, folder.real);
  const all: Staged[] = [];
  const save = async (content: Content, isNamed: boolean): Promise<{ staged: Staged } | undefined> => {
    if (!isNamed) {
      // For a file input left empty, a browser sends a part with no name and no content.
      for await (const _ of content) throw new HttpError(400, "A file has no name.");
      return undefined;
    }
    const staged = Staged.inside(folder);
    all.push(staged);
    await staged.write(content);
    return { staged };
  };
  try {
    const type = request.headers["content-type"] ?? "";
    const { files } = await readMultipart(request.stream(), type, LIMITS, save);
    if (files.length === 0) throw new HttpError(400, "Choose a file to upload.");
    const places = new Map<Place, Staged>();
    for (const { name, staged } of files)
      places.set(await placeAt(request, share, pathIn(folder, name)), staged);
    await addAll(request, share, folder, places);
  } finally {
    for (const staged of all) await staged.discard();
  }
}

export async function post(request: HttpRequest, share: Share): Promise<Reply> {
  const found = await findExactly(request, request.path);
  if (!found.stats.isDirectory()) throw notAllowed(share, "A form is posted to a folder, not to a file.");
  const folder = await share.gate.folder(request, request.path);
  const type = mediaTypeOf(request);
  if (type === MULTIPART) await newFiles(request, share, folder);
  else if (type === URL_ENCODED) await newFolder(request, share, folder);
  else throw new HttpError(415, `The Content-Type must be ${MULTIPART} or ${URL_ENCODED}.`);
  return Reply.redirect(hrefOf(request, true), 303);
}
