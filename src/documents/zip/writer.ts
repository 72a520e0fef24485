import { crc32 } from "node:zlib";
import type { CentralDirectory } from "./directory.js";
import {
  BLOCK,
  blockHead,
  centralHeader,
  dataDescriptor,
  endRecords,
  localHeader,
  type ZipEntry,
} from "./format.js";

const BATCH = 64 * 1024;

type Description = Pick<ZipEntry, "name" | "modified" | "mode">;

/** Makes a zip file from its start to its end. Each method gives the bytes that are ready to be sent. */
export class ZipWriter {
  readonly #directory: CentralDirectory;
  #offset = 0;
  /** Small pieces are gathered, so that they cost one write. */
  readonly #unsent: Buffer[] = [];
  #sent = 0;

  constructor(directory: CentralDirectory) {
    this.#directory = directory;
  }

  *#write(...pieces: Buffer[]): Generator<Buffer> {
    this.#unsent.push(...pieces);
    for (const piece of pieces) this.#offset += piece.length;
    if (this.#offset - this.#sent < BATCH) return;
    this.#sent = this.#offset;
    yield Buffer.concat(this.#unsent.splice(0));
  }

  /** An entry whose content is at hand. */
  async *add(description: Description, content: Buffer): AsyncGenerator<Buffer> {
    const entry = { ...description, size: content.length, streamed: false };
    const crc = crc32(content);
    await this.#directory.add(centralHeader(entry, crc, this.#offset));
    yield* this.#write(localHeader(entry, crc), content);
  }

  /** An entry of `size` bytes, which `blocks` gives `BLOCK` at a time. Returns their checksum. */
  async *stream(
    description: Description,
    size: number,
    blocks: AsyncIterable<Buffer>,
  ): AsyncGenerator<Buffer, number> {
    // APPNOTE §4.3.8: an empty file has no data, not even an empty block.
    if (size === 0) {
      yield* this.add(description, Buffer.alloc(0));
      return 0;
    }
    const entry = { ...description, size, streamed: true };
    const offset = this.#offset;
    let crc = 0;
    let left = size;
    yield* this.#write(localHeader(entry, crc));
    for await (const block of blocks) {
      crc = crc32(block, crc);
      yield* this.#write(blockHead(block.length, left <= BLOCK), block);
      left -= block.length;
    }
    await this.#directory.add(centralHeader(entry, crc, offset));
    yield* this.#write(dataDescriptor(entry, crc));
    return crc;
  }

  async *end(): AsyncGenerator<Buffer> {
    const last = endRecords(this.#directory.count, this.#directory.size, this.#offset);
    for await (const headers of this.#directory.read()) yield* this.#write(headers);
    yield Buffer.concat([...this.#unsent, last]);
  }
}
