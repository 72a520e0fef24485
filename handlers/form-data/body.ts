// Reading the body of a post or an upload.
import { HttpError, type HttpRequest } from "plexus-server";

export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

/** The request's Content-Type, in lower case and without its parameters. */
export function mediaTypeOf({ headers }: HttpRequest): string {
  const [type = ""] = (headers["content-type"] ?? "").split(";", 1);
  return type.trim().toLowerCase();
}

export function refuseEncoded({ headers }: HttpRequest): void {
  if ((headers["content-encoding"] ?? "identity").toLowerCase() === "identity") return;
  throw new HttpError(415, "This takes no compressed body. Send it with no Content-Encoding.", {
    headers: { "accept-encoding": "identity" },
  });
}

/** A reader that stops early leaves the body open, since destroying it could take the connection with it. */
export function chunksOf(request: HttpRequest): AsyncIterable<Buffer> {
  return request.stream().iterator({ destroyOnReturn: false });
}

/** The whole body in memory, under a limit of its own: the mount's `bodySize` is large enough for files. */
export async function readWhole(
  request: HttpRequest,
  limit: number,
  tooLarge: (limit: number) => HttpError,
): Promise<Buffer> {
  if (Number(request.headers["content-length"]) > limit) throw tooLarge(limit);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunksOf(request)) {
    size += chunk.length;
    if (size > limit) throw tooLarge(limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
