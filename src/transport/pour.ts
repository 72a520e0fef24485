import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pourSlice } from "../files/slices.js";
import { type Chunks, isStreamed, partsOf, toBuffer } from "../http/body.js";
import { type Fields, mergeFields } from "../http/fields.js";
import type { Reply } from "../http/reply.js";
import type { ServerRequest } from "../pipeline/server-request.js";

type Write = (chunk: Buffer) => Promise<void>;

/** A source and a client that are both always ready would otherwise keep the event loop to themselves. */
const CHUNKS_PER_TURN = 64;

async function pourStream(request: ServerRequest, body: Chunks, write: Write): Promise<void> {
  // A web stream's own iterator cannot be stopped while it waits for a chunk.
  const source =
    body instanceof ReadableStream ? Readable.fromWeb(body, { objectMode: true, highWaterMark: 1 }) : body;
  const chunks = source[Symbol.asyncIterator]();
  try {
    for (let count = 1; ; count++) {
      const { done, value } = await request.unlessAborted(Promise.resolve(chunks.next()));
      if (done) return;
      await write(toBuffer(value));
      if (count % CHUNKS_PER_TURN === 0) await nextTurn();
    }
  } finally {
    if (source instanceof Readable) source.destroy();
    else Promise.resolve(chunks.return?.()).catch(() => {});
  }
}

/** Hands a reply's body to `write` in pieces of at most `most` bytes, and holds it to its length. */
export async function pourBody(
  request: ServerRequest,
  { body, length }: Reply,
  write: Write,
  most: number,
): Promise<void> {
  let sent = 0;
  const writePieces: Write = async (chunk) => {
    sent += chunk.length;
    if (length !== undefined && sent > length)
      throw new Error(`the body is longer than its stated ${length} bytes`);
    for (let at = 0; at < chunk.length; at += most) await write(chunk.subarray(at, at + most));
  };
  if (isStreamed(body)) await pourStream(request, body, writePieces);
  else {
    for (const part of partsOf(body))
      await (Buffer.isBuffer(part) ? writePieces(part) : pourSlice(part, writePieces, most));
  }
  if (length !== undefined && sent < length)
    throw new Error(`the body ended after ${sent} of its ${length} bytes`);
}

export function trailersOf({ trailers }: Reply): Fields | undefined {
  const given = typeof trailers === "function" ? trailers() : trailers;
  return given && mergeFields(undefined, given);
}
