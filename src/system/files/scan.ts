// Reads one version of a file from start to end, while the event loop goes on.
import { isUtf8 } from "node:buffer";
import { createHash, type Hash } from "node:crypto";
import type { Stats } from "node:fs";
import { WorkQueue } from "../../http/work-queue.js";
import { foreignSample } from "../../text/detect-encoding.js";
import { askDisk, closeDescriptor, noteDescriptor, readInto } from "./disk.js";
import { isSameFile } from "./identity.js";
import { remoteAt } from "./mount-table.js";
import { OPEN_CHECKED } from "./safe-open.js";

/** What only all of a file's bytes can tell. */
export interface Scan {
  readonly etag: string;
  /** If it is not UTF-8, a little of its text, to tell the encoding by. */
  readonly foreign: Uint8Array | undefined;
}

const MIB = 2 ** 20;
const PIECE = 512 * 1024;

/** Each size has a queue and a buffer of its own, so that a small file never waits for a large one. */
const newLanes = () =>
  [MIB, 8 * MIB, 64 * MIB, Number.POSITIVE_INFINITY].map((largest) => ({
    largest,
    queue: new WorkQueue(1),
    buffer: undefined as Buffer | undefined,
  }));
/** Nor does a file wait for those of another remote mount. */
const lanesOn = new Map<string | undefined, ReturnType<typeof newLanes>>();

const tagOf = (hash: Hash): string => `"${hash.digest("base64url").slice(0, 22)}"`;

export function contentTag(bytes: Uint8Array): string {
  return tagOf(createHash("sha256").update(bytes));
}

/** Gives `undefined` unless the file is the version that `stats` describes, both before and after `use`. */
async function withVersion<T>(
  path: string,
  stats: Stats,
  use: (fd: number) => Promise<T>,
): Promise<T | undefined> {
  const remote = remoteAt(path);
  const { fd, stats: before } = await askDisk(remote, "open", path, OPEN_CHECKED);
  noteDescriptor(fd, remote);
  try {
    if (!isSameFile(before, stats)) return undefined;
    const result = await use(fd);
    return isSameFile(await askDisk(remote, "fstat", fd), stats) ? result : undefined;
  } finally {
    closeDescriptor(fd);
  }
}

/** Whether the file had enough bytes from `position` on. */
async function fill(fd: number, bytes: Buffer, position: number): Promise<boolean> {
  for (let filled = 0; filled < bytes.length; ) {
    const bytesRead = await readInto(fd, bytes.subarray(filled), bytes.length - filled, position + filled);
    if (bytesRead === 0) return false;
    filled += bytesRead;
  }
  return true;
}

/** Reads the file into `bytes`, which has its size. `undefined` means that it is no longer this version. */
export function readVersion(path: string, stats: Stats, bytes: Buffer): Promise<Buffer | undefined> {
  return withVersion(path, stats, async (fd) => ((await fill(fd, bytes, 0)) ? bytes : undefined));
}

/** Leaves out the last character, which may be cut. In UTF-8 up to three bytes of the form 10xxxxxx end one. */
function wholeCharacters(piece: Buffer): Buffer {
  let end = piece.length - 1;
  while (end > piece.length - 4 && (piece[end] ?? 0) >> 6 === 0b10) end--;
  return piece.subarray(0, end);
}

async function scan(fd: number, size: number, buffer: Buffer): Promise<Scan | undefined> {
  const hash = createHash("sha256");
  let foreign: Uint8Array | undefined;
  for (let position = 0; position < size; ) {
    let piece = buffer.subarray(0, size - position);
    if (!(await fill(fd, piece, position))) return undefined;
    if (position + piece.length < size) piece = wholeCharacters(piece);
    hash.update(piece);
    if (!foreign && !isUtf8(piece)) foreign = foreignSample(piece);
    position += piece.length;
  }
  return { etag: tagOf(hash), foreign };
}

/** `undefined` means that the file is no longer the version that `stats` describes. */
export function scanFile(path: string, stats: Stats): Promise<Scan | undefined> {
  const point = remoteAt(path)?.point;
  const lanes = lanesOn.get(point) ?? newLanes();
  lanesOn.set(point, lanes);
  const lane = lanes.find(({ largest }) => stats.size <= largest) as (typeof lanes)[number];
  lane.buffer ??= Buffer.allocUnsafeSlow(PIECE);
  const { queue, buffer } = lane;
  return queue.run(stats.size, () => withVersion(path, stats, (fd) => scan(fd, stats.size, buffer)));
}
