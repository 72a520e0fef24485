// Takes a script's output ahead of a slow visitor, so that the backend's child is free for the next one.
import type { FileHandle } from "node:fs/promises";
import { Duplex } from "node:stream";
import type { Logger } from "plexus-server";
import { openNameless } from "../../src/internal.js";
import { writeAt } from "../common/spool.js";

export const MOST_IN_MEMORY = 256 * 1024;
const LARGEST_FILE = 32 * 1024 * 1024;
const MOST_IN_ALL_FILES = 1024 * 1024 * 1024;
const READ_SIZE = 64 * 1024;

/** The size of all such files of this process. */
let inAllFiles = 0;

/**
 * Passes bytes on at once while the reader keeps up. What it is not ready for waits in a file, which is used as a
 * ring. When that is full or cannot be written, the writer waits.
 */
export class ReadAhead extends Duplex {
  readonly #log: Logger;
  #file: Promise<FileHandle> | undefined;
  #fileSize = 0;
  #canStore = true;
  /** How many bytes have gone into the file, and have come out of it. */
  #stored = 0;
  #loaded = 0;
  #offered: { bytes: Buffer; done: () => void } | undefined;
  #isWanted = true;
  #isWhole = false;
  #isMoving = false;

  constructor(log: Logger) {
    super({ readableHighWaterMark: MOST_IN_MEMORY, writableHighWaterMark: READ_SIZE });
    this.#log = log;
  }

  override _write(bytes: Buffer, _: unknown, done: () => void): void {
    this.#offered = { bytes, done };
    this.#move();
  }

  override _final(done: () => void): void {
    this.#isWhole = true;
    this.#move();
    done();
  }

  override _read(): void {
    this.#isWanted = true;
    this.#move();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    inAllFiles -= this.#fileSize;
    this.#file?.then((file) => file.close()).catch(() => {});
    done(error);
  }

  /** Takes one step at a time, so that the bytes keep their order. */
  async #move(): Promise<void> {
    if (this.#isMoving) return;
    this.#isMoving = true;
    try {
      while (!this.destroyed) {
        const offered = this.#offered;
        const isFileEmpty = this.#loaded === this.#stored;
        if (this.#isWanted && !isFileEmpty) this.#pass(await this.#load());
        else if (offered?.bytes.length === 0) {
          this.#offered = undefined;
          offered.done();
        } else if (offered && this.#isWanted) {
          this.#pass(offered.bytes);
          offered.bytes = offered.bytes.subarray(offered.bytes.length);
        } else if (offered && this.#room > 0) {
          offered.bytes = offered.bytes.subarray(await this.#store(offered.bytes.subarray(0, this.#room)));
        } else {
          if (this.#isWhole && isFileEmpty) this.push(null);
          break;
        }
      }
    } catch (error) {
      this.destroy(error as Error);
    }
    this.#isMoving = false;
  }

  #pass(bytes: Buffer): void {
    // `push` may call `_read`.
    this.#isWanted = false;
    if (this.push(bytes)) this.#isWanted = true;
  }

  /** How much one write can add to the file. */
  get #room(): number {
    if (!this.#canStore) return 0;
    const position = this.#stored % LARGEST_FILE;
    const end = Math.min(LARGEST_FILE, this.#fileSize + MOST_IN_ALL_FILES - inAllFiles);
    return Math.min(end - position, LARGEST_FILE - (this.#stored - this.#loaded));
  }

  /** Gives how many of the bytes it stored: all, or none. */
  async #store(bytes: Buffer): Promise<number> {
    const position = this.#stored % LARGEST_FILE;
    const growth = Math.max(0, position + bytes.length - this.#fileSize);
    this.#fileSize += growth;
    inAllFiles += growth;
    try {
      this.#file ??= openNameless();
      await writeAt(await this.#file, bytes, position);
      this.#stored += bytes.length;
      return bytes.length;
    } catch (error) {
      this.#canStore = false;
      if (!this.destroyed)
        this.#log.warn(`a script waits for a slow visitor, since TMPDIR cannot hold its reply: ${error}`);
      return 0;
    }
  }

  async #load(): Promise<Buffer> {
    const position = this.#loaded % LARGEST_FILE;
    const length = Math.min(READ_SIZE, this.#stored - this.#loaded, LARGEST_FILE - position);
    const file = await (this.#file as Promise<FileHandle>);
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
    this.#loaded += bytesRead;
    return buffer.subarray(0, bytesRead);
  }
}
