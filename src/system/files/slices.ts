import { constants, fstatSync, type Stats, statSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { PassThrough, type Readable } from "node:stream";
import type { FileSlice } from "../../http/body.js";
import { onDisk } from "../../http/path.js";
import { Reply } from "../../http/reply.js";
import { readInto } from "./disk.js";

const BUFFER_SIZE = 512 * 1024;
/** There are no more large buffers than this. Other readers use small ones, so that many slow ones take little. */
const MOST_LARGE = 16;
const SMALL_BUFFER_SIZE = 64 * 1024;
const spare: Buffer[] = [];
let largeInUse = 0;

/**
 * Hands the bytes of a slice to `write`, at most `most` at a time and in a reused buffer, so a chunk is
 * valid only until `write` resolves. Throws if the file ends early, and never reads past the slice.
 */
export async function readSlice(
  { file, offset, length }: FileSlice,
  write: (chunk: Buffer) => Promise<void>,
  most = BUFFER_SIZE,
): Promise<void> {
  const isPath = typeof file === "string" || Buffer.isBuffer(file);
  const opened = isPath ? await open(file, constants.O_RDONLY | constants.O_NONBLOCK) : undefined;
  const source = opened?.fd ?? (file as number | FileHandle);
  const wantsLarge = Math.min(most, length) > SMALL_BUFFER_SIZE;
  let large: Buffer | undefined;
  let small: Buffer | undefined;
  try {
    for (let sent = 0; sent < length; ) {
      if (wantsLarge && !large && largeInUse < MOST_LARGE) {
        largeInUse++;
        large = spare.pop() ?? Buffer.allocUnsafe(BUFFER_SIZE);
      }
      if (!large) small ??= Buffer.allocUnsafe(Math.min(SMALL_BUFFER_SIZE, length));
      const buffer = (large ?? small) as Buffer;
      const step = Math.min(buffer.length, most, length - sent);
      const bytesRead =
        typeof source === "number"
          ? await readInto(source, buffer, step, offset + sent)
          : (await source.read(buffer, 0, step, offset + sent)).bytesRead;
      if (bytesRead === 0)
        throw new Error(`the file shrank while it was sent: ${length - sent} bytes are missing`);
      await write(buffer.subarray(0, bytesRead));
      sent += bytesRead;
    }
    // After a failed write the socket may still hold the buffer, so only success returns it.
    if (large) spare.push(large);
  } finally {
    if (large) largeInUse--;
    await opened?.close();
  }
}

/** A slice as a stream whose chunks are the reader's to keep. */
export function copyOfSlice(slice: FileSlice): Readable {
  const stream = new PassThrough();
  // A stream that is destroyed never answers the write that waits in it, which would keep the file open.
  let abandon: ((error: Error) => void) | undefined;
  stream.once("close", () => abandon?.(new Error("the reader has left")));
  const write = (chunk: Buffer): Promise<void> =>
    new Promise((resolve, reject) => {
      abandon = reject;
      stream.write(Buffer.from(chunk), (error) => (error ? reject(error) : resolve()));
    });
  readSlice(slice, write, SMALL_BUFFER_SIZE).then(
    () => stream.end(),
    (error) => stream.destroy(error),
  );
  return stream;
}

function descriptorOf(file: number | FileHandle): number {
  return typeof file === "number" ? file : file.fd;
}

function wholeOf(file: FileSlice["file"], stats: Stats): FileSlice {
  if (!stats.isFile())
    throw new TypeError("only a regular file has a length; give a pipe to Reply as a stream");
  return { file, offset: 0, length: stats.size };
}

/** A whole file as a part of a reply: `new Reply([rawFile(a), "text", rawFile(b)])`. Never give it a visitor's path. */
export function rawFile(path: string | Buffer): FileSlice {
  const file = typeof path === "string" ? onDisk(path) : path;
  return wholeOf(file, statSync(file));
}

/** The same for a file that is open. It stays open: `request.defer` can close it. */
export function rawFd(file: number | FileHandle): FileSlice {
  return wholeOf(file, fstatSync(descriptorOf(file)));
}

/** A reply of the given type with the bytes of an open file. */
export function wrapFd(file: number | FileHandle, type: string): Reply {
  return new Reply(rawFd(file), { headers: { "content-type": type } });
}
