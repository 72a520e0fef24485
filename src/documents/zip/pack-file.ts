// One file into a zip, as it is when its turn comes, which can be hours after its folder was read.
import type { Stats } from "node:fs";
import { dirname } from "node:path";
import { crc32 } from "node:zlib";
import { askDisk, closeDescriptor, noteDescriptor, readInto, withDisk } from "../../system/files/disk.js";
import { isSameFile } from "../../system/files/identity.js";
import { type Miss, missOf } from "../../system/files/lookup.js";
import { remoteOn } from "../../system/files/mount-table.js";
import type { RemoteMount } from "../../system/files/remote-mount.js";
import { OPEN_CHECKED } from "../../system/files/safe-open.js";
import { LARGEST_SMALL } from "../file-body.js";
import { BLOCK } from "./format.js";
import type { ZipWriter } from "./writer.js";

const changed = (real: string): Error =>
  new Error(`${real} was changed while it was being packed, so the zip was cut off`);

/** Owners and other permissions are the server's own business. */
export function describe(name: Buffer, stats: Stats): { name: Buffer; modified: Date; mode: number } {
  const fileMode = stats.mode & 0o100 ? 0o100755 : 0o100644;
  return { name, modified: stats.mtime, mode: stats.isDirectory() ? 0o40755 : fileMode };
}

async function* blocksOf(real: string, fd: number, size: number): AsyncGenerator<Buffer> {
  for (let position = 0; position < size; position += BLOCK) {
    const block = Buffer.allocUnsafe(Math.min(BLOCK, size - position));
    for (let filled = 0; filled < block.length; ) {
      const count = await readInto(fd, block.subarray(filled), block.length - filled, position + filled);
      if (count === 0) throw changed(real);
      filled += count;
    }
    yield block;
  }
}

/** A small file's content, unless it is being written, and any other's descriptor. */
async function take(
  real: string,
  remote: RemoteMount | undefined,
): Promise<{ stats: Stats; bytes: Buffer } | { stats: Stats; fd: number } | Miss> {
  // The gate judged this very place, and a link may have been put on the way to it since.
  if ((await askDisk(remote, "realPath", dirname(real))) !== dirname(real)) return "missing";
  const { bytes, stats, after } = await askDisk(remote, "readFile", real, OPEN_CHECKED, LARGEST_SMALL);
  if (!stats.isFile()) return "missing";
  if (bytes.length === stats.size && isSameFile(stats, after)) return { stats, bytes };
  return askDisk(remote, "open", real, OPEN_CHECKED);
}

/**
 * Returns why the file was left out, if it was. One that grows meanwhile goes in as it was when opened.
 * One that is rewritten would go in as a mixture of two versions, so that throws.
 */
export async function* packFile(
  zip: ZipWriter,
  name: Buffer,
  real: string,
  signal: AbortSignal,
): AsyncGenerator<Buffer, Miss | undefined> {
  const remote = await withDisk(() => remoteOn(real));
  const file = await take(real, remote).catch(missOf);
  if (typeof file === "string") return file;
  if ("bytes" in file) {
    yield* zip.add(describe(name, file.stats), file.bytes);
    return undefined;
  }
  const { fd, stats } = file;
  noteDescriptor(fd, remote);
  try {
    if (!stats.isFile()) return "missing";
    const sent = yield* zip.stream(describe(name, stats), stats.size, blocksOf(real, fd, stats.size));
    if (isSameFile(stats, await askDisk(remote, "fstat", fd))) return undefined;
    let present = 0;
    for await (const block of blocksOf(real, fd, stats.size)) {
      signal.throwIfAborted();
      present = crc32(block, present);
    }
    if (present !== sent) throw changed(real);
    return undefined;
  } finally {
    closeDescriptor(fd);
  }
}
