import { statfs } from "node:fs/promises";
import { formatSize, HttpError, type HttpRequest } from "plexus-server";
import { chunksOf, readWhole, refuseEncoded } from "../form-data/body.js";
import { disk, noRoom } from "./disk.js";

/** Finder sends a chunked body, and gives its length in this field. */
const FINDER_LENGTH = "x-expected-entity-length";

/** Some proxies pass on Finder's field and drop its body, which would empty the file. */
function checkComplete({ headers }: HttpRequest, size: number): void {
  if (size < Number(headers[FINDER_LENGTH]))
    throw new HttpError(400, "The body is shorter than X-Expected-Entity-Length says.");
}

export async function* fileBody(request: HttpRequest): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of chunksOf(request)) {
    size += chunk.length;
    yield chunk;
  }
  checkComplete(request, size);
}

const tooLarge = (limit: number): HttpError =>
  new HttpError(413, `The request's body is larger than the limit of ${formatSize(limit)}.`);

/** A body that is held in memory, and so has a far lower limit than a file. */
export async function smallBody(request: HttpRequest, limit: number): Promise<Buffer> {
  refuseEncoded(request);
  const body = await readWhole(request, limit, tooLarge);
  checkComplete(request, body.length);
  return body;
}

/** In bytes. `undefined` where the file system does not tell. */
export async function spaceAt(real: string): Promise<{ free: number; used: number } | undefined> {
  const space = await disk(real, (path) => statfs(path)).catch(() => undefined);
  if (!space?.blocks) return undefined;
  return { free: space.bavail * space.bsize, used: (space.blocks - space.bfree) * space.bsize };
}

/** Refuses a body that the disk has no room for, before the client sends it. */
export async function checkRoom({ headers }: HttpRequest, folder: string): Promise<void> {
  const size = Number(headers["content-length"] ?? headers[FINDER_LENGTH]);
  const space = size > 2 ** 20 ? await spaceAt(folder) : undefined;
  if (space && size > space.free) throw noRoom(`${folder} has only ${formatSize(space.free)} free`);
}
