// Compression runs in libuv's pool, which file reads and writes need too. These queues are one for the process, as it is.
import { once } from "node:events";
import { Transform } from "node:stream";
import { promisify } from "node:util";
import { brotliCompress, constants, createBrotliCompress, createGzip, gzip } from "node:zlib";
import type { Coding } from "./negotiation.js";
import { WorkQueue } from "./work-queue.js";

/** Less than this fits in one packet anyway. */
export const SMALLEST_COMPRESSED = 1024;

const MIB = 2 ** 20;
const LARGEST_SMALL = 128 * 1024;
const LARGEST_BACKLOG = 48 * MIB;
const STREAM_PIECE = 64 * 1024;
/** A brotli stream keeps some megabytes for as long as it is open, and a gzip stream a quarter of one. */
const MOST_STREAMS: Record<Coding, number> = { br: 32, gzip: 256 };

/** Of the pool's four threads one is left to files. The two lanes take one each, so a third is left to small jobs. */
const threads = new WorkQueue(3);
const mediumLane = new WorkQueue(1);
const largeLane = new WorkQueue(1);
const openStreams: Record<Coding, number> = { br: 0, gzip: 0 };

const brotli = (quality: number) => ({ params: { [constants.BROTLI_PARAM_QUALITY]: quality } });

function laneFor(size: number): WorkQueue | undefined {
  if (size <= LARGEST_SMALL) return undefined;
  return size <= MIB ? mediumLane : largeLane;
}

function inTurn<T>(lane: WorkQueue | undefined, size: number, work: () => Promise<T>): Promise<T> {
  // What has waited in a lane goes first, and stays out of the small jobs' backlog.
  return lane ? lane.run(size, () => threads.run(0, work)) : threads.run(size, work);
}

/** Whether a body of this size may join its queue, with `unread` bytes on their way to one. If not, it is sent as it is. */
export function canCompress(size: number, unread = 0): boolean {
  if (unread >= LARGEST_BACKLOG) return false;
  if (size > MIB) return largeLane.backlog < LARGEST_BACKLOG;
  if (size > LARGEST_SMALL) return mediumLane.backlog < 8 * MIB;
  return threads.backlog < 8 * MIB;
}

/** `read` is called when the job's turn comes, and gives `size` bytes. What will be `kept` is worth more effort. */
export function compressBytes(
  size: number,
  read: () => Buffer | Promise<Buffer>,
  coding: Coding,
  kept: boolean,
): Promise<Buffer> {
  return inTurn(laneFor(size), size, async () =>
    coding === "br"
      ? promisify(brotliCompress)(await read(), brotli(kept ? 7 : 4))
      : promisify(gzip)(await read(), { level: kept ? 9 : 5 }),
  );
}

/** Whether one more stream may be compressed in this coding. */
export function canCompressStream(coding: Coding): boolean {
  return openStreams[coding] < MOST_STREAMS[coding];
}

/** Flushes after every chunk, so that compression holds nothing back. */
export function compressor(coding: Coding): Transform {
  const engine =
    coding === "br"
      ? createBrotliCompress({ ...brotli(4), flush: constants.BROTLI_OPERATION_FLUSH })
      : createGzip({ level: 5, flush: constants.Z_SYNC_FLUSH });
  const write = promisify<Buffer, void>(engine.write.bind(engine));
  let total = 0;
  const feed = async (chunk: Buffer): Promise<void> => {
    for (let at = 0; at < chunk.length && !stream.destroyed; at += STREAM_PIECE) {
      const piece = chunk.subarray(at, at + STREAM_PIECE);
      total += piece.length;
      await inTurn(total > LARGEST_SMALL ? mediumLane : undefined, piece.length, () => write(piece));
    }
  };
  const stream: Transform = new Transform({
    transform: (chunk, _, done) => void feed(chunk).then(() => done(), done),
    flush: (done) => void once(engine.end(), "end").then(() => done(), done),
    destroy(error, done) {
      openStreams[coding]--;
      engine.destroy();
      done(error);
    },
  });
  openStreams[coding]++;
  // The engine is never held back, so a slow reader cannot keep a place in a queue.
  engine.on("data", (bytes) => stream.push(bytes)).on("error", (error) => stream.destroy(error));
  return stream;
}
