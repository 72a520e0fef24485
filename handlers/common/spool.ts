import { randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Writes a body to a temporary file, which loses its name at once, so that a crash leaves nothing behind. */
export async function spool(body: AsyncIterable<Buffer>): Promise<{ file: FileHandle; length: number }> {
  const path = join(tmpdir(), `plexus-body-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  try {
    await unlink(path);
    let length = 0;
    for await (const chunk of body) {
      // Writing by position leaves the descriptor's own offset at 0, where a reader starts.
      for (let done = 0; done < chunk.length; ) {
        done += (await file.write(chunk, done, chunk.length - done, length + done)).bytesWritten;
      }
      length += chunk.length;
    }
    return { file, length };
  } catch (error) {
    await file.close();
    throw error;
  }
}
