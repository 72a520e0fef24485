import type { FileHandle } from "node:fs/promises";
import { openNameless } from "../../src/internal.js";

/** Writing by position leaves the descriptor's own offset at 0, where a reader starts. */
export async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; )
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
}

/** Writes a body to a nameless file. */
export async function spool(body: AsyncIterable<Buffer>): Promise<{ file: FileHandle; length: number }> {
  const file = await openNameless();
  try {
    let length = 0;
    for await (const chunk of body) {
      await writeAt(file, chunk, length);
      length += chunk.length;
    }
    return { file, length };
  } catch (error) {
    await file.close();
    throw error;
  }
}
