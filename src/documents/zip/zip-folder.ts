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
import { CentralDirectory } from "./directory.js";
import { reachesFiles } from "./handlers-before.js";
import { describe, packFile } from "./pack-file.js";
import { ZipWriter } from "./writer.js";

const MOST_FOLDERS = 100_000;

/**
 * Characters by which a name could escape the folder that the zip is unpacked into: a backslash or a drive's colon
 * on Windows, and a control or a space that an unpacker may drop, leaving `..`.
 */
const MISLEADING = /\\|(?<=^.):|\p{Cc}|(?<=^|\/)\s(?=[\s.]*\/)/gu;

function entryName(path: string): Buffer {
  return Buffer.from(displayName(path).replace(MISLEADING, (mark) => percentEncode(Buffer.from(mark))));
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
    const causes = `over ${MOST_FOLDERS.toLocaleString("en")} folders, one too large to list, or a disk that does not answer`;
    throw new Error(`the zip of ${path} was cut off: it has ${causes}`);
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
  const directory = new CentralDirectory();
  const zip = new ZipWriter(directory);
  const denied = { count: 0, first: "" };
  try {
    for await (const { path: at, file, stats, encoding } of walk) {
      if (at !== path && !(await reachesFiles(request, at))) continue;
      const name = entryName(`${top}/${at.slice(path.length)}${encoding ? ".gz" : ""}`);
      const real = typeof file === "string" ? file : nameFromBytes(file);
      if (stats.isDirectory()) yield* zip.add(describe(name, stats), Buffer.alloc(0));
      else if ((yield* packFile(zip, name, real, signal)) === "denied" && denied.count++ === 0)
        denied.first = real;
    }
    yield* zip.end();
  } finally {
    await directory.close();
  }
  if (denied.count > 0) {
    const others = denied.count > 1 ? ` and ${denied.count - 1} more` : "";
    app.runtime.log.warn(`the zip of ${path} lacks ${denied.first}${others}, which the server may not read`);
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
