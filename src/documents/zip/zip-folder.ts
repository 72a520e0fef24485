// `?format=zip`: all below a folder that the visitor could fetch, sent as it is read.
import { posix } from "node:path";
import { displayName, isWithin, nameFromBytes, percentEncode } from "../../http/path.js";
import { Reply } from "../../http/reply.js";
import type { ResolvedFile } from "../../site/resolved-file.js";
import type { ServerRequest } from "../../site/server-request.js";
import { errorOf, missOf } from "../../system/files/lookup.js";
import { Pacer } from "../../system/pacer.js";
import { entriesOf } from "../folder-entries.js";
import { walkTree } from "../walk.js";
import { describe, packFile } from "./pack-file.js";
import { ZipWriter } from "./writer.js";

const MOST_ENTRIES = 1_000_000;
const MOST_FOLDERS = 100_000;

/** On Windows a backslash or a drive's colon would lead out of the folder that is unpacked into. */
function entryName(path: string): Buffer {
  return Buffer.from(displayName(path).replace(/\\|(?<=^.):/g, (mark) => percentEncode(Buffer.from(mark))));
}

/** RFC 6266 §4.3: the name, and a plain form of it for clients that know no better. */
function attachment(name: string): string {
  const plain = name.replace(/[^\x20-\x7e]|["\\%]/gu, "_");
  const encoded = name.replace(/[^\w.-]+/g, (text) => percentEncode(Buffer.from(text)));
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=UTF-8''${encoded}`}`;
}

/** An error cuts the download off, so that nobody takes a part for the whole. */
async function* zipOf(request: ServerRequest, path: string, folder: ResolvedFile, top: string) {
  const { signal, app } = request;
  const onOmit = (): never => {
    const limits = `${MOST_ENTRIES.toLocaleString("en")} entries or ${MOST_FOLDERS.toLocaleString("en")} folders`;
    throw new Error(`the zip of ${path} was cut off: it has more than ${limits}, or a disk does not answer`);
  };
  const walk = walkTree(request, path, {
    signal,
    folders: MOST_FOLDERS,
    onOmit,
    asking: request.current,
    // A link to a folder above the start is a loop too.
    enters: (at, { tree, real }) =>
      at === path || (tree.options.zip === true && !isWithin(real, folder.real)),
  });
  const zip = new ZipWriter();
  const denied = { count: 0, first: "" };
  for await (const { path: at, file, stats, encoding } of walk) {
    if (zip.count === MOST_ENTRIES) onOmit();
    const name = entryName(`${top}/${at.slice(path.length)}${encoding ? ".gz" : ""}`);
    const real = typeof file === "string" ? file : nameFromBytes(file);
    if (stats.isDirectory()) yield* zip.add(describe(name, stats), Buffer.alloc(0));
    else if ((yield* packFile(zip, name, real, signal)) === "denied" && denied.count++ === 0)
      denied.first = real;
  }
  if (denied.count > 0) {
    const others = denied.count > 1 ? ` and ${denied.count - 1} more` : "";
    app.runtime.log.warn(`the zip of ${path} lacks ${denied.first}${others}, which the server may not read`);
  }
  const pacer = new Pacer(request);
  for (const bytes of zip.end()) {
    if (pacer.due) await pacer.pause();
    yield bytes;
  }
}

export async function zipFolder(request: ServerRequest, path: string, folder: ResolvedFile): Promise<Reply> {
  // What can be known before the first byte gets a status.
  await entriesOf(folder, new Pacer(request)).catch((error) => {
    throw errorOf(missOf(error));
  });
  // The head is sent before any guard below is met.
  request.guarded = true;
  const top = displayName(posix.basename(path)) || "files";
  const headers = {
    "content-type": "application/zip",
    "content-disposition": attachment(`${top}.zip`),
    "cache-control": "no-store",
  };
  return new Reply(zipOf(request, path, folder, top), { headers });
}
