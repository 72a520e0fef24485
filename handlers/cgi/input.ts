import { randomUUID } from "node:crypto";
import { open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";

export interface Input {
  /** A stream, or the descriptor of a file. */
  readonly source?: Readable | number;
  readonly length?: number | undefined;
  /** Lets go of the file, once the script has its own descriptor. */
  close?(): Promise<void>;
}

/** The file loses its name at once, so a crash leaves nothing behind. */
async function spool(request: HttpRequest): Promise<Input> {
  const path = join(tmpdir(), `plexus-body-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  try {
    await unlink(path);
    let length = 0;
    for await (const chunk of request.stream() as AsyncIterable<Buffer>) {
      // Writing by position leaves the descriptor's own offset at 0, where the script starts to read.
      for (let done = 0; done < chunk.length; ) {
        done += (await file.write(chunk, done, chunk.length - done, length + done)).bytesWritten;
      }
      length += chunk.length;
    }
    return { source: file.fd, length, close: () => file.close() };
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** RFC 3875 §4.2: a script is told its input's length, so a body that does not declare one goes to disk first. */
export async function inputFor(request: HttpRequest): Promise<Input> {
  const declared = request.headers["content-length"];
  if (!request.hasBody) return { length: declared === "0" ? 0 : undefined };
  if (declared !== undefined) return { source: request.stream(), length: Number(declared) };
  return spool(request);
}
