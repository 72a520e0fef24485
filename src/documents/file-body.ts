// One version of one file as a body: from memory while there is room, and else from the disk.
import type { Stats } from "node:fs";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import type { Holding } from "../site/file-cache.js";
import type { FileBody, ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { SAMPLE } from "../system/files/content-type.js";
import { askDisk, closeDescriptor, noteDescriptor } from "../system/files/disk.js";
import { isSameFile } from "../system/files/identity.js";
import { errorOf, missOf } from "../system/files/lookup.js";
import { OPEN_CHECKED } from "../system/files/safe-open.js";
import { contentTag, readVersion } from "../system/files/scan.js";
import { copyTag, isHashed, LARGEST_HELD, lastModified, scanOf, statsTag } from "./validators.js";

/** Such a file is read and hashed at once. In flight it is not counted: sending it from disk would take as much. */
export const LARGEST_SMALL = 64 * 1024;

/** Runs `read`, and turns a file that has gone or is closed to the server into its status. */
export function orStatus<T>(read: () => T): T {
  return attempt(read, (error) => {
    throw errorOf(missOf(error));
  }) as T;
}

/** Counts `bytes` as in flight until the request ends. If there is no room, they must not be sent. */
export function hold(request: ServerRequest, bytes: Buffer, holding: Holding): boolean {
  if (bytes.length <= LARGEST_SMALL) return true;
  const { cache } = request.app;
  if (!cache.hold(bytes, holding)) return false;
  request.defer(() => cache.release(bytes));
  return true;
}

/** All of a file of at most `limit` bytes, and none of a larger one. */
function readUpTo(
  { real, remote }: ResolvedFile,
  limit: number,
): Maybe<{ bytes: Buffer; stats: Stats; after: Stats }> {
  return andThen(
    orStatus(() => askDisk(remote, "readFile", real, OPEN_CHECKED, limit)),
    (read) => {
      if (!read.stats.isFile()) throw errorOf("missing");
      return read;
    },
  );
}

function versionOf(body: FileBody["body"], etag: string, stats: Stats, current: boolean): FileBody {
  return { body, etag, modified: lastModified(stats), current };
}

function keep(found: ResolvedFile, file: FileBody): FileBody {
  const { length } = file.body;
  found.derived.body = file;
  // The transport keeps a copy of a small body behind its head.
  found.tree.charge(found, length + Math.min(length, 16_384) + 2048);
  return file;
}

/** `undefined` if the file has grown, and is no longer small. */
function smallBody(found: ResolvedFile): Maybe<FileBody | undefined> {
  return andThen(readUpTo(found, LARGEST_SMALL), ({ bytes, stats, after }) => {
    if (stats.size > LARGEST_SMALL) return undefined;
    // Another request may have read it meanwhile.
    if (found.derived.body) return found.derived.body;
    const file = versionOf(bytes, contentTag(bytes), stats, isSameFile(after, found.stats));
    return file.current ? keep(found, file) : file;
  });
}

async function load(
  request: ServerRequest,
  found: ResolvedFile,
  bytes: Buffer,
): Promise<FileBody | undefined> {
  const { cache } = request.app;
  const { real, stats, derived } = found;
  // The read goes on if its visitor leaves.
  cache.hold(bytes, "made");
  try {
    const scan = await scanOf(request, found);
    const body = scan && (await readVersion(real, stats, bytes));
    return scan && body && keep(found, versionOf(body, scan.etag, stats, true));
  } finally {
    derived.loading = undefined;
    cache.release(bytes);
  }
}

/** `undefined` if the file is too large, has no room, or changes meanwhile. */
function heldBody(request: ServerRequest, found: ResolvedFile): Maybe<FileBody | undefined> {
  const { derived, stats } = found;
  // A handler that asks for a file means to use its bytes.
  const holding = request.parent ? "made" : "copy";
  if (derived.body) return hold(request, derived.body.body as Buffer, holding) ? derived.body : undefined;
  if (stats.size <= LARGEST_SMALL) return smallBody(found);
  if (!derived.loading && (stats.size > LARGEST_HELD || !request.app.cache.hasRoom(stats.size, holding)))
    return undefined;
  const bytes = derived.loading?.bytes ?? Buffer.allocUnsafeSlow(stats.size);
  hold(request, bytes, holding);
  derived.loading ??= { bytes, done: orStatus(() => load(request, found, bytes)) };
  return derived.loading.done;
}

/** The file is closed when the request ends. */
function openBody(request: ServerRequest, found: ResolvedFile, hash: string | undefined): Maybe<FileBody> {
  const { real, remote } = found;
  return andThen(
    orStatus(() => askDisk(remote, "open", real, OPEN_CHECKED)),
    ({ fd, stats }) => {
      noteDescriptor(fd, remote);
      request.defer(() => closeDescriptor(fd));
      if (!stats.isFile()) throw errorOf("missing");
      const current = isSameFile(stats, found.stats);
      const etag = (current && hash) || statsTag(stats);
      return versionOf({ file: fd, offset: 0, length: stats.size }, etag, stats, current);
    },
  );
}

/** The ETag of the version that was found, unless that is its `statsTag`. */
export function hashOf(request: ServerRequest, found: ResolvedFile): Maybe<string | undefined> {
  if (found.writable) return copyTag(found.stats);
  if (found.derived.body) return found.derived.body.etag;
  if (!isHashed(found.stats)) return undefined;
  return orStatus(() => andThen(scanOf(request, found), (scan) => scan?.etag));
}

/** A body that this request may send. */
export function fileBody(request: ServerRequest, found: ResolvedFile): Maybe<FileBody> {
  return andThen(
    heldBody(request, found),
    (held) => held ?? andThen(hashOf(request, found), (hash) => openBody(request, found, hash)),
  );
}

/** All the bytes of the version that was found, for a job to use and let go. `undefined` if it has changed. */
export function bytesOf({ real, stats, derived }: ResolvedFile): Maybe<Buffer | undefined> {
  if (derived.body) return derived.body.body as Buffer;
  return orStatus(() => readVersion(real, stats, Buffer.allocUnsafeSlow(stats.size)));
}

/** Gives `job` a `read` to call when its turn comes. A remote file is read first, lest its mount hold up that queue. */
export function withRead<T, U>(
  { remote, stats, derived }: ResolvedFile,
  read: () => Promise<T>,
  job: (read: () => Promise<T>) => Promise<U>,
): Promise<U> {
  if (!remote || derived.body) return job(read);
  return remote.jobs.run(stats.size, async () => {
    const content = await read();
    return job(async () => content);
  });
}

/** The start of a file. */
export function startOf({ real, remote }: ResolvedFile): Maybe<{ bytes: Buffer; whole: boolean }> {
  return andThen(
    orStatus(() => askDisk(remote, "readFile", real, OPEN_CHECKED, 0, SAMPLE)),
    ({ bytes }) => ({ bytes, whole: false }),
  );
}

/** All of a file that may be held, and the start of any other. */
export function sampleOf(found: ResolvedFile): Maybe<{ bytes: Buffer; whole: boolean }> {
  const small = found.derived.body ?? (found.stats.size <= LARGEST_SMALL ? smallBody(found) : undefined);
  return andThen(small, (held) => {
    if (held) return { bytes: held.body as Buffer, whole: true };
    return andThen(readUpTo(found, LARGEST_HELD), ({ bytes, stats }) =>
      stats.size > LARGEST_HELD ? startOf(found) : { bytes, whole: true },
    );
  });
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
