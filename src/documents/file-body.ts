// One version of one file as bytes on disk: its validators, and a body for it.
import { createHash } from "node:crypto";
import { close, closeSync, fstatSync, openSync, readSync, type Stats } from "node:fs";
import { fmtDate } from "../http/dates.js";
import type { Maybe } from "../http/maybe.js";
import { onDisk } from "../http/path.js";
import type { FileBody, ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { readSample } from "../system/files/content-type.js";
import { isSameFile } from "../system/files/identity.js";
import { errorOf, missOf } from "../system/files/lookup.js";
import { OPEN_CHECKED } from "../system/files/safe-open.js";

/** Up to this size a file is held in memory, and its ETag is a hash of its content. */
export const LARGEST_HELD = 4 * 2 ** 20;

/** Runs `read`, and turns a file that has gone or is closed to the server into its status. */
export function orStatus<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw errorOf(missOf(error));
  }
}

export function contentTag(bytes: Buffer): string {
  return `"${createHash("sha256").update(bytes).digest("base64url").slice(0, 22)}"`;
}

/** Builds that fix every mtime at the epoch leave a date that would validate for ever, so none is sent. */
function lastModified({ mtimeMs }: Stats): string | undefined {
  return mtimeMs < 86_400_000 ? undefined : fmtDate(Math.min(mtimeMs, Date.now()) / 1000);
}

export function readAll(fd: number, size: number): Buffer {
  // Not from the shared pool, where one cached file would keep its neighbours' bytes alive.
  const bytes = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for (let read = 1; read > 0 && filled < size; filled += read)
    read = readSync(fd, bytes, filled, size - filled, filled);
  return bytes.subarray(0, filled);
}

/** A small file comes from memory. A large one is opened, and closed when the request ends. */
export function fileBody(request: ServerRequest, found: ResolvedFile): FileBody {
  if (found.derived.body) return found.derived.body;
  const fd = orStatus(() => openSync(onDisk(found.real), OPEN_CHECKED));
  let keepOpen = false;
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw errorOf("missing");
    const modified = lastModified(stats);
    if (stats.size > LARGEST_HELD) {
      keepOpen = true;
      request.defer(() => close(fd, () => {}));
      const etag = `"${stats.size.toString(36)}-${Math.round(stats.mtimeMs * 1000).toString(36)}"`;
      return {
        body: { file: fd, offset: 0, length: stats.size },
        etag,
        modified,
        current: isSameFile(stats, found.stats),
      };
    }
    const body = readAll(fd, stats.size);
    const file = { body, etag: contentTag(body), modified, current: isSameFile(fstatSync(fd), found.stats) };
    if (file.current) {
      found.derived.body = file;
      // The transport keeps a copy of a small body behind its head.
      found.tree.charge(found, body.length + Math.min(body.length, 16_384) + 2048);
    }
    return file;
  } finally {
    if (!keepOpen) closeSync(fd);
  }
}

/** The bytes by which to judge a file's type: all of a small one, the first of a large one. */
export function sampleOf(request: ServerRequest, found: ResolvedFile): { bytes: Buffer; whole: boolean } {
  const body = found.stats.size > LARGEST_HELD ? undefined : fileBody(request, found).body;
  if (Buffer.isBuffer(body)) return { bytes: body, whole: true };
  return { bytes: orStatus(() => readSample(found.real)), whole: false };
}

/** Makes something from a file once for each version of it. `weigh` gives the memory that the result takes. */
export function once<Key, T>(
  found: ResolvedFile,
  made: Map<Key, Maybe<T>>,
  key: Key,
  make: () => Promise<T>,
  weigh: (value: T) => number,
): Maybe<T> {
  const known = made.get(key);
  if (known) return known;
  const making = make();
  made.set(key, making);
  making.then(
    (value) => {
      made.set(key, value);
      found.tree.charge(found, weigh(value) + 1024);
    },
    () => made.delete(key),
  );
  return making;
}
