import { crc32, deflateRawSync, inflateRawSync } from "node:zlib";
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

/** Gathers small pieces, so that they cost one write. */
class Batch {
  #pieces: Buffer[] = [];
  size = 0;

  add(piece: Buffer): void {
    this.#pieces.push(piece);
    this.size += piece.length;
  }

  take(): Buffer {
    const bytes = Buffer.concat(this.#pieces, this.size);
    this.#pieces = [];
    this.size = 0;
    return bytes;
  }
}

/** Makes a zip file from its start to its end. Each method gives the bytes that are ready to be sent. */
export class ZipWriter {
  count = 0;
  #offset = 0;
  readonly #output = new Batch();
  readonly #headers = new Batch();
  /** The central directory comes last, and is all that grows. It waits deflated, at about a fifth of its size. */
  readonly #directory: Buffer[] = [];

  *#write(...pieces: Buffer[]): Generator<Buffer> {
    for (const piece of pieces) {
      this.#output.add(piece);
      this.#offset += piece.length;
    }
    if (this.#output.size >= BATCH) yield this.#output.take();
  }

  #list(entry: ZipEntry, crc: number, offset: number): void {
    this.count++;
    this.#headers.add(centralHeader(entry, crc, offset));
    if (this.#headers.size >= BATCH)
      this.#directory.push(Buffer.from(deflateRawSync(this.#headers.take(), { level: 1 })));
  }

  /** An entry whose content is at hand. */
  *add(description: Description, content: Buffer): Generator<Buffer> {
    const entry = { ...description, size: content.length, streamed: false };
    const crc = crc32(content);
    this.#list(entry, crc, this.#offset);
    yield* this.#write(localHeader(entry, crc), content);
  }

  /** An entry of `size` bytes, which `blocks` gives `BLOCK` at a time. Returns their checksum. */
  async *stream(
    description: Description,
    size: number,
    blocks: AsyncIterable<Buffer>,
  ): AsyncGenerator<Buffer, number> {
    const entry = { ...description, size, streamed: true };
    const offset = this.#offset;
    let crc = 0;
    let left = size;
    yield* this.#write(localHeader(entry, crc));
    if (size === 0) yield* this.#write(blockHead(0, true));
    for await (const block of blocks) {
      crc = crc32(block, crc);
      yield* this.#write(blockHead(block.length, left <= BLOCK), block);
      left -= block.length;
    }
    this.#list(entry, crc, offset);
    yield* this.#write(dataDescriptor(entry, crc));
    return crc;
  }

  *end(): Generator<Buffer> {
    const start = this.#offset;
    for (const headers of this.#directory) yield* this.#write(inflateRawSync(headers));
    yield* this.#write(this.#headers.take());
    this.#output.add(endRecords(this.count, this.#offset - start, start));
    yield this.#output.take();
  }
}
