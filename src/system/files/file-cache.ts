import type { Stats } from "node:fs";
import { LRUCache } from "lru-cache";
import { formatSize } from "../../text/units.js";
import { callDisk } from "./disk.js";
import { isSameFile, isSettled } from "./identity.js";
import { remoteOn } from "./mount-table.js";

export interface FileCacheLimits {
  /** The largest file to read, in bytes: 16 MiB unless given. */
  fileSize?: number;
  /** How many bytes of files to remember: four times `fileSize` unless given. */
  totalSize?: number;
}

/** Reads a regular file of at most `limit` bytes. A FIFO is refused instead of waited on. */
export function readWhole(path: string, limit: number): { bytes: Buffer; stats: Stats } {
  const { bytes, stats } = callDisk(remoteOn(path), "readRegular", path, limit);
  if (!stats.isFile()) throw new Error(`${path} is not a regular file`);
  if (stats.size > limit) throw new RangeError(`${path} is larger than the limit of ${formatSize(limit)}`);
  return { bytes, stats };
}

/** Gives a reader that parses each file once, and again when it changes. Each call costs one `stat`. */
export function fileCache<T>(
  parse: (bytes: Buffer, path: string) => T,
  { fileSize = 16 * 2 ** 20, totalSize = fileSize * 4 }: FileCacheLimits = {},
): (path: string) => T {
  const cache = new LRUCache<string, { stats: Stats; recent: Buffer | undefined; value: T }>({
    maxSize: totalSize,
    sizeCalculation: ({ stats }) => stats.size + 1024,
  });
  return (path) => {
    const known = cache.get(path);
    const now = known && !known.recent ? callDisk(remoteOn(path), "stat", path) : undefined;
    if (known && now && isSameFile(known.stats, now)) return known.value;
    const { bytes, stats } = readWhole(path, fileSize);
    // The bytes of a file saved a moment ago are kept, since only they can tell whether it was saved again.
    const value = known?.recent?.equals(bytes) ? known.value : parse(bytes, path);
    cache.set(path, { stats, recent: isSettled(stats) ? undefined : bytes, value });
    return value;
  };
}
