// Appending to the store. The caller holds its lock.
import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import type { Lock, Logger } from "plexus-server";
import { FILE_MODE, syncFolder } from "./disk.js";

const BLOCK = 64 * 1024;
const NEWLINE = Buffer.from("\n");

/** Where the remains of writes that a crash cut short are put. */
export function tornPath(store: string): string {
  return `${store}.torn`;
}

/** The bytes after the last newline. */
async function unfinishedLine(file: FileHandle, size: number): Promise<Buffer> {
  const blocks: Buffer[] = [];
  for (let end = size; end > 0; end -= BLOCK) {
    const start = Math.max(end - BLOCK, 0);
    const { buffer } = await file.read(Buffer.alloc(end - start), 0, end - start, start);
    const newline = buffer.lastIndexOf(NEWLINE);
    blocks.push(buffer.subarray(newline + 1));
    if (newline >= 0) break;
  }
  return Buffer.concat(blocks.reverse());
}

function isJson(bytes: Buffer): boolean {
  try {
    JSON.parse(new TextDecoder().decode(bytes));
    return true;
  } catch {
    return false;
  }
}

async function setAside(path: string, fragment: Buffer): Promise<void> {
  const file = await open(path, "a", FILE_MODE);
  try {
    await file.writeFile(Buffer.concat([fragment, NEWLINE]));
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Cuts off the end of the file, unless a lost lock has let someone else's records in there. */
async function cutBack(file: FileHandle, from: number, to: number, lock: Lock): Promise<void> {
  const { size } = await file.stat();
  lock.signal.throwIfAborted();
  if (size !== from) throw new Error("the store was changed by a program that does not hold its lock");
  await file.truncate(to);
}

/** Makes the file end with a whole line, and gives its size. */
async function mendEnd(file: FileHandle, path: string, lock: Lock, log: Logger): Promise<number> {
  const { size } = await file.stat();
  const fragment = await unfinishedLine(file, size);
  if (fragment.length === 0) return size;
  if (isJson(fragment)) {
    // A whole record, as an editor may leave it.
    await file.write(NEWLINE);
    return size + 1;
  }
  await setAside(tornPath(path), fragment);
  await cutBack(file, size, size - fragment.length, lock);
  log.warn(`${path} ended in a torn line; its ${fragment.length} bytes were moved to ${tornPath(path)}`);
  return size - fragment.length;
}

/** Appends whole lines and syncs them, or fails and takes back what it wrote. */
export async function appendLines(path: string, lines: Buffer, lock: Lock, log: Logger): Promise<void> {
  // Opened anew each time, so that the store can be moved away, and so that NFS shows its true end.
  const file = await open(path, "a+", FILE_MODE);
  try {
    const start = await mendEnd(file, path, lock, log);
    let written = 0;
    try {
      while (written < lines.length) written += (await file.write(lines, written)).bytesWritten;
      await file.datasync();
      if (start === 0) await syncFolder(dirname(path));
    } catch (error) {
      // Should this fail too, the next append mends the end.
      await cutBack(file, start + written, start, lock).catch(() => {});
      throw error;
    }
  } finally {
    await file.close();
  }
}
