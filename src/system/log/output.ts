import { once } from "node:events";
import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import sonic from "sonic-boom";
import { reasonOf } from "../../text/errors.js";
import { unblockPipe } from "../process/node-internals.js";

/** Where a log's lines go. Nothing that happens to it stops the server. */
export interface Output {
  write(lines: string): void;
  /** Opens the file by its name again, after it has been rotated. */
  reopen(): void;
  close(): Promise<void>;
}

/** How much may wait for a slow reader or a full disk. Past this, lines are dropped. */
export const LOG_BACKLOG = 8 * 2 ** 20;

const ignore = (): void => {};

export function streamOutput(stream: NodeJS.WriteStream): Output {
  stream.off("error", ignore).on("error", ignore);
  return {
    write(lines) {
      if (!stream.writable || stream.writableLength >= LOG_BACKLOG) return;
      unblockPipe(stream);
      stream.write(lines);
    },
    reopen: ignore,
    async close() {
      if (!stream.writable || stream.writableLength === 0) return;
      const flushed = new Promise((resolve) => stream.write("", resolve));
      await Promise.race([flushed, delay(2000, undefined, { ref: false })]);
    },
  };
}

/** Appends to a file, and throws if it cannot be opened. `complain` hears of trouble at most once a minute. */
export function fileOutput(path: string, complain: (message: string) => void): Output {
  let complained = 0;
  const report = (error: unknown): void => {
    if (Date.now() - complained < 60_000) return;
    complained = Date.now();
    complain(`cannot write the log ${path}: ${reasonOf(error)}. Serving goes on.`);
  };
  const open = (): sonic.SonicBoom => {
    mkdirSync(dirname(path), { recursive: true });
    closeSync(openSync(path, "a", 0o640));
    return new sonic.SonicBoom({ dest: path, sync: true, maxLength: LOG_BACKLOG }).on("error", report);
  };
  const shut = async (old: sonic.SonicBoom): Promise<void> => {
    const closed = once(old, "close").catch(ignore);
    old.destroy();
    await closed;
  };
  let file = open();
  let closed = false;
  return {
    write(lines) {
      if (!closed) file.write(lines);
    },
    reopen() {
      try {
        const old = file;
        file = open();
        void shut(old);
      } catch (error) {
        report(error);
      }
    },
    close() {
      closed = true;
      return shut(file);
    },
  };
}
