import { statfs } from "node:fs/promises";
import { formatSize, HttpError, type HttpRequest } from "plexus-server";
import { disk, noRoom } from "./disk.js";

export function refuseEncoded({ headers }: HttpRequest): void {
  if ((headers["content-encoding"] ?? "identity").toLowerCase() === "identity") return;
  throw new HttpError(415, "Send the body as it is, with no Content-Encoding.", {
    headers: { "accept-encoding": "identity" },
  });
}

/** Finder sends chunks, and tells their sum in this field. Some proxies pass on the field, and lose the chunks. */
const FINDER_LENGTH = "x-expected-entity-length";

export async function* chunksOf(request: HttpRequest): AsyncGenerator<Buffer> {
  let size = 0;
  // A refusal leaves the body open, since destroying it could take the connection with it.
  for await (const chunk of request.stream().iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    yield chunk;
  }
  if (size < Number(request.headers[FINDER_LENGTH]))
    throw new HttpError(400, "The body is shorter than X-Expected-Entity-Length says.");
}

/** A body that is held in memory, and so has a far lower limit than a file. */
export async function smallBody(request: HttpRequest, limit: number): Promise<Buffer> {
  const tooLarge = (): HttpError =>
    new HttpError(413, `The request's body is larger than the limit of ${formatSize(limit)}.`);
  if (Number(request.headers["content-length"]) > limit) throw tooLarge();
  refuseEncoded(request);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunksOf(request)) {
    size += chunk.length;
    if (size > limit) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** In bytes. `undefined` where the file system does not tell. */
export async function spaceAt(real: string): Promise<{ free: number; used: number } | undefined> {
  const space = await disk(real, (path) => statfs(path)).catch(() => undefined);
  if (!space?.blocks) return undefined;
  return { free: space.bavail * space.bsize, used: (space.blocks - space.bfree) * space.bsize };
}

/** Refuses a body that cannot fit before it is sent. */
export async function checkRoom({ headers }: HttpRequest, folder: string): Promise<void> {
  const size = Number(headers["content-length"] ?? headers[FINDER_LENGTH]);
  const space = size > 2 ** 20 ? await spaceAt(folder) : undefined;
  if (space && size > space.free) throw noRoom(`${folder} has only ${formatSize(space.free)} free`);
}
