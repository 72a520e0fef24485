// The compressed forms of a file, and of the page that it is translated to.
import { canCompress, compressBytes } from "../http/compression.js";
import { derivedTag } from "../http/conditions.js";
import type { FieldsInit } from "../http/fields.js";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import type { Coding } from "../http/negotiation.js";
import { Reply } from "../http/reply.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { bytesOf, hashOf, hold, LARGEST_SMALL, once, withRead } from "./file-body.js";
import { lastModified, statsTag } from "./validators.js";

class FileChanged extends Error {}

/** The memory that a kept reply takes. The transport keeps a copy of a small body behind its head. */
const weightOf = ({ length = 0 }: Reply): number => length + Math.min(length, 16_384);

/** `undefined` if the queue or the memory is full, or the file has changed. The caller then sends the plain form. */
function rendition(
  request: ServerRequest,
  found: ResolvedFile,
  label: string,
  size: number,
  make: () => Promise<Reply>,
): Maybe<Reply | undefined> {
  found.derived.renditions ??= new Map();
  const { renditions } = found.derived;
  const fits = size <= LARGEST_SMALL || request.app.cache.hasRoom(size, "made");
  if (!renditions.has(label) && !(fits && canCompress(size, found.remote?.jobs.backlog))) return undefined;
  return attempt(
    () =>
      andThen(once(found, renditions, label, make, weightOf), (reply) =>
        hold(request, reply.body as Buffer, "made") ? reply : undefined,
      ),
    (error) => {
      if (error instanceof FileChanged) return undefined;
      throw error;
    },
  );
}

function encoded(bytes: Buffer, coding: Coding, fields: FieldsInit, etag: string): Reply {
  // A short result is a view of zlib's 16 KiB buffer, and would keep all of it alive.
  const body = bytes.length < bytes.buffer.byteLength ? new Uint8Array(bytes) : bytes;
  return new Reply(body, {
    headers: { ...fields, etag: derivedTag(etag, coding), "content-encoding": coding },
  });
}

export function compressedFile(
  request: ServerRequest,
  found: ResolvedFile,
  coding: Coding,
  fields: FieldsInit,
): Maybe<Reply | undefined> {
  const { stats } = found;
  let etag = "";
  const read = async (): Promise<Buffer> => {
    etag = (await hashOf(request, found)) ?? statsTag(stats);
    const bytes = await bytesOf(found);
    if (!bytes) throw new FileChanged();
    return bytes;
  };
  return rendition(request, found, coding, stats.size, async () => {
    const bytes = await withRead(found, read, (ready) => compressBytes(stats.size, ready, coding, true));
    const all = { ...fields, "last-modified": lastModified(stats), "accept-ranges": "bytes" };
    return encoded(bytes, coding, all, etag);
  });
}

export function compressedPage(
  request: ServerRequest,
  found: ResolvedFile,
  coding: Coding,
  { body, headers, length = 0 }: Reply,
): Maybe<Reply | undefined> {
  return rendition(request, found, `page ${headers.etag} in ${coding}`, length, async () => {
    const bytes = await compressBytes(length, () => body as Buffer, coding, true);
    return encoded(bytes, coding, headers, String(headers.etag));
  });
}
