import { fstatSync, readSync, writeSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { codeOf, reasonOf } from "../../text/errors.js";
import { DroppedLines, LOG_BACKLOG } from "./dropped-lines.js";
import type { Logger } from "./logger.js";

const RETRY_MS = 250;
/** A pipe that is full has not failed, and holds little. */
const PIPE_RETRY_MS = 5;
const FINISH_MS = 2000;
const COMPLAINT_MS = 60_000;
const LONGEST_LINE = 256 * 1024;
const NOTHING: Buffer = Buffer.alloc(0);

const afterLastBreak = (bytes: Buffer): Buffer => bytes.subarray(bytes.lastIndexOf("\n") + 1);

/** What follows a file's last line break, or `undefined` if it cannot be read. */
function unfinishedLine(fd: number): Buffer | undefined {
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) return undefined;
    const tail = Buffer.alloc(Math.min(stats.size, LONGEST_LINE));
    if (tail.length > 0) readSync(fd, tail, 0, tail.length, stats.size - tail.length);
    return afterLastBreak(tail);
  } catch {
    return undefined;
  }
}

/** Appends whole lines to an open file. While that fails they wait, and past the backlog they are dropped. */
export class LogFile {
  readonly #name: string;
  readonly #log: Logger;
  readonly #dropped: DroppedLines;
  /** Each starts at the start of a line. */
  readonly #waiting: Buffer[] = [];
  #backlog = 0;
  #fd: number;
  /** The part of a line that a failed write left in the file. `undefined` while the file is known to end well. */
  #torn: Buffer | undefined = NOTHING;
  #retry: NodeJS.Timeout | undefined;
  #isPipeFull = false;
  #complained = 0;

  /** `log` hears of trouble. */
  constructor(fd: number, name: string, log: Logger) {
    this.#fd = fd;
    this.#name = name;
    this.#log = log;
    this.#dropped = new DroppedLines(name, log.warn);
  }

  write(lines: string): void {
    if (this.#backlog >= LOG_BACKLOG) this.#flush();
    if (this.#backlog >= LOG_BACKLOG) {
      this.#dropped.add(lines);
      return;
    }
    const bytes = Buffer.from(lines);
    this.#waiting.push(bytes);
    this.#backlog += bytes.length;
    if (!this.#retry) this.#flush();
  }

  /** What waits goes to the new file. */
  switchTo(fd: number): void {
    this.#fd = fd;
    this.#torn = NOTHING;
    this.#flush();
  }

  /** Tries once more, or for a moment if a pipe's reader is behind, and gives up whatever still waits. */
  async finish(): Promise<void> {
    this.#flush();
    for (const end = Date.now() + FINISH_MS; this.#isPipeFull && Date.now() < end; )
      await delay(PIPE_RETRY_MS);
    clearTimeout(this.#retry);
    this.#retry = undefined;
    for (const bytes of this.#waiting.splice(0)) this.#dropped.add(bytes);
    this.#backlog = 0;
    this.#dropped.report();
  }

  /** Reports a failure, at most once a minute. */
  complain(error: unknown): void {
    if (Date.now() - this.#complained < COMPLAINT_MS) return;
    this.#complained = Date.now();
    this.#log.error(`cannot write the log ${this.#name}: ${reasonOf(error)}. Serving goes on.`);
  }

  #flush(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
    this.#isPipeFull = false;
    let done = 0;
    try {
      for (; done < this.#waiting.length; done++) this.#append(done);
    } catch (error) {
      this.#waiting.splice(0, done);
      this.#isPipeFull = codeOf(error) === "EAGAIN";
      this.#retry = setTimeout(() => this.#flush(), this.#isPipeFull ? PIPE_RETRY_MS : RETRY_MS).unref();
      if (!this.#isPipeFull) this.complain(error);
      return;
    }
    this.#waiting.length = 0;
    this.#dropped.report();
  }

  /** Writes one entry of the queue. If that fails, the lines that were not written whole stay there. */
  #append(index: number): void {
    const bytes = this.#waiting[index] ?? NOTHING;
    let written = this.#torn ? this.#resume(bytes, unfinishedLine(this.#fd) ?? this.#torn) : 0;
    try {
      while (written < bytes.length) written += writeSync(this.#fd, bytes, written);
      this.#torn = undefined;
    } catch (error) {
      this.#torn = afterLastBreak(bytes.subarray(0, written));
      written -= this.#torn.length;
      this.#waiting[index] = bytes.subarray(written);
      throw error;
    } finally {
      this.#backlog -= written;
    }
  }

  /** Where to go on in `bytes`. A torn line is completed if it is their first, and else ended. */
  #resume(bytes: Buffer, torn: Buffer): number {
    if (torn.equals(bytes.subarray(0, torn.length))) return torn.length;
    writeSync(this.#fd, "\n");
    return 0;
  }
}
