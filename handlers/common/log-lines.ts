import type { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";

const MOST_BYTES = 16 * 1024;
const MOST_LINES = 100;

/** Passes on the first lines of `stream`, and reads and drops the rest, so a flood neither blocks nor fills the log. */
export function logLines(stream: Readable, write: (line: string) => void): void {
  const decoder = new StringDecoder();
  let bytesLeft = MOST_BYTES;
  let linesLeft = MOST_LINES;
  let unfinished = "";

  function flush(): void {
    if (unfinished !== "" && linesLeft > 0) write(unfinished);
    unfinished = "";
  }

  function take(chunk: Buffer): void {
    const lines = (unfinished + decoder.write(chunk.subarray(0, bytesLeft))).split(/\r?\n/);
    unfinished = lines.pop() ?? "";
    for (const line of lines) if (line !== "" && linesLeft-- > 0) write(line);
    bytesLeft -= chunk.length;
    if (bytesLeft >= 0 && linesLeft >= 0) return;
    flush();
    write("(the rest of standard error is dropped)");
    stream.off("data", take).resume();
  }

  stream.on("data", take).on("error", flush).on("close", flush);
}
