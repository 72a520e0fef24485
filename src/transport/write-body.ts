import { setImmediate as nextTurn } from "node:timers/promises";
import { discard, isStreamed, partsOf, readChunks } from "../http/body.js";
import type { Fields } from "../http/fields.js";
import { Reply } from "../http/reply.js";
import type { ServerRequest } from "../site/server-request.js";
import { readSlice } from "../system/files/slices.js";

type Write = (chunk: Buffer) => Promise<void>;

/** A source and a client that are both always ready would otherwise keep the event loop to themselves. */
const CHUNKS_PER_TURN = 64;

async function writeStream(
  request: ServerRequest,
  chunks: AsyncIterableIterator<Buffer>,
  write: Write,
): Promise<void> {
  try {
    for (let count = 1; ; count++) {
      const { done, value } = await request.unlessAborted(chunks.next());
      if (done) return;
      await write(value);
      if (count % CHUNKS_PER_TURN === 0) await nextTurn();
    }
  } finally {
    discard(chunks);
  }
}

/** Hands a reply's body to `write` in pieces of at most `most` bytes, and holds it to its length. */
export async function writeBody(
  request: ServerRequest,
  { body, length }: Reply,
  write: Write,
  most: number,
): Promise<void> {
  const writePieces: Write = async (chunk) => {
    for (let at = 0; at < chunk.length; at += most) await write(chunk.subarray(at, at + most));
  };
  if (isStreamed(body)) return writeStream(request, readChunks(body, length), writePieces);
  for (const part of partsOf(body))
    await (Buffer.isBuffer(part) ? writePieces(part) : readSlice(part, write, most));
}

/** Checked as a head is, so that none is about the connection or the framing. */
export function trailersOf({ trailers }: Reply): Fields | undefined {
  const given = typeof trailers === "function" ? trailers() : trailers;
  return given && new Reply(null, { headers: given }).headers;
}
