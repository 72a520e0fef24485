// What a listing's forms send when the page runs no script: files, or the name of a new folder.
import { posix } from "node:path";
import { HttpError, type HttpRequest, Reply } from "plexus-server";
import { findExactly, type Place } from "../../src/internal.js";
import { mimeTypeOf } from "../form-data/charset.js";
import { parseUrlEncoded } from "../form-data/fields.js";
import { readMultipart } from "../form-data/multipart.js";
import { checkRoom, refuseEncoded, smallBody } from "./body.js";
import { occupantOf, syncFolder } from "./disk.js";
import { addFile, makeFolder, taken } from "./put.js";
import { hrefOf, notAllowed, placeAt, type Share } from "./share.js";
import { type Content, Staged } from "./staging.js";
import { Write } from "./write.js";

const LIMITS = { maxFields: 1000, maxTextSize: 64 * 1024 };
const MULTIPART = "multipart/form-data";
const URL_ENCODED = "application/x-www-form-urlencoded";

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
    for (const [{ real }, staged] of files) await addFile(staged, real);
  });
  await syncFolder(folder.real);
}

async function newFiles(request: HttpRequest, share: Share, folder: Place, type: string): Promise<void> {
  refuseEncoded(request);
  await checkRoom(request, folder.real);
  const all: Staged[] = [];
  const save = async (content: Content, isNamed: boolean): Promise<{ staged: Staged } | undefined> => {
    if (!isNamed) {
      // For a file input left empty, a browser sends a part with no name and no content.
      for await (const _ of content) throw new HttpError(400, "A file has no name.");
      return undefined;
    }
    const staged = new Staged({ ...folder, real: `${folder.real}/file` });
    all.push(staged);
    await staged.write(content);
    return { staged };
  };
  try {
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
  const type = request.headers["content-type"] ?? "";
  const essence = mimeTypeOf(type)?.essence;
  if (essence === MULTIPART) await newFiles(request, share, folder, type);
  else if (essence === URL_ENCODED) await newFolder(request, share, folder);
  else throw new HttpError(415, `The Content-Type must be ${MULTIPART} or ${URL_ENCODED}.`);
  return Reply.redirect(hrefOf(request, true), 303);
}
