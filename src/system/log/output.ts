import { closeSync, constants, fstatSync, mkdirSync, openSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { codeOf } from "../../text/errors.js";
import { unblockPipe } from "../process/node-internals.js";
import { DroppedLines, LOG_BACKLOG } from "./dropped-lines.js";
import { LogFile } from "./log-file.js";
import { createLogger, type Logger } from "./logger.js";

/** Where a log's lines go. Nothing that happens to it stops the server. */
export interface Output {
  write(lines: string): void;
  /** Opens the file by its name again, after it has been rotated. */
  reopen(): void;
  close(): Promise<void>;
}

type StandardStream = NodeJS.WriteStream & { readonly fd?: number };

const ignore = (): void => {};

/** Standard output or error. `log` hears of trouble; unless it is given, standard error does. */
export function streamOutput(
  stream: StandardStream,
  log: Logger = createLogger((lines) => void process.stderr.write(lines, ignore)),
): Output {
  stream.off("error", ignore).on("error", ignore);
  const name = stream === process.stderr ? "standard error" : "standard output";
  // Node's own stream for a file forgets whatever the disk did not take.
  if (stream.fd !== undefined && fstatSync(stream.fd).isFile()) {
    const file = new LogFile(stream.fd, name, log);
    return { write: (lines) => file.write(lines), reopen: ignore, close: () => file.finish() };
  }
  const dropped = new DroppedLines(name, log.warn);
  return {
    write(lines) {
      if (!stream.writable) return;
      // Dropping goes on until the reader has caught up, so that there is one gap and one report of it.
      if (dropped.any || stream.writableLength >= LOG_BACKLOG) {
        if (!dropped.any) stream.once("drain", dropped.report);
        dropped.add(lines);
        return;
      }
      unblockPipe(stream);
      stream.write(lines);
    },
    reopen: ignore,
    async close() {
      stream.off("drain", dropped.report);
      dropped.report();
      if (!stream.writable || stream.writableLength === 0) return;
      const flushed = new Promise((resolve) => stream.write("", resolve));
      await Promise.race([flushed, delay(2000, undefined, { ref: false })]);
    },
  };
}

/** A regular file is opened for reading too where that is allowed, to see whether its last line is whole. */
function openLog(path: string): number {
  mkdirSync(dirname(path), { recursive: true });
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFile() !== false) return openSync(path, "a+", 0o640);
  } catch (error) {
    if (codeOf(error) !== "EACCES") throw error;
  }
  const fd = openSync(path, "a", 0o640);
  if (!fstatSync(fd).isFIFO()) return fd;
  // That waited for the pipe's reader. A write must not.
  try {
    return openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
  } finally {
    closeSync(fd);
  }
}

/** A network file system may report a full disk only now. */
function closeLog(fd: number, file: LogFile): void {
  try {
    closeSync(fd);
  } catch (error) {
    file.complain(error);
  }
}

/** Appends to a file, and throws if it cannot be opened. `log` hears of later trouble. */
export function fileOutput(path: string, log: Logger): Output {
  let fd = openLog(path);
  let closed = false;
  const file = new LogFile(fd, path, log);
  return {
    write(lines) {
      if (!closed) file.write(lines);
    },
    reopen() {
      if (closed) return;
      try {
        const old = fd;
        fd = openLog(path);
        file.switchTo(fd);
        closeLog(old, file);
      } catch (error) {
        file.complain(error);
      }
    },
    async close() {
      if (closed) return;
      closed = true;
      await file.finish();
      closeLog(fd, file);
    },
  };
}
