import type { FileHandle } from "node:fs/promises";
import { Readable } from "node:stream";
import { Html } from "./html.js";

/** A stretch of a file. A path is opened only if the bytes are sent; a descriptor stays its owner's to close. */
export interface FileSlice {
  readonly file: string | Buffer | number | FileHandle;
  readonly offset: number;
  readonly length: number;
}

export type Chunks = AsyncIterable<string | Uint8Array>;

/** What a `Reply` can be made of. Node streams and web streams are both async iterables. */
export type BodyInit =
  | string
  | Html
  | Uint8Array
  | FileSlice
  | readonly (string | Html | Uint8Array | FileSlice)[]
  | Chunks
  | null
  | undefined;

export type Part = Buffer | FileSlice;
export type SizedBody = string | Buffer | readonly Part[];
export type Body = SizedBody | Chunks;

const ignore = (): void => {};

export function isStreamed(body: Body): body is Chunks {
  return typeof body === "object" && Symbol.asyncIterator in body;
}

export function toBuffer(chunk: string | Uint8Array): Buffer {
  if (typeof chunk === "string") return Buffer.from(chunk);
  if (Buffer.isBuffer(chunk)) return chunk;
  if (chunk instanceof Uint8Array) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw new TypeError(`a body is made of strings and bytes, not of ${typeof chunk}`);
}

function toPart(part: string | Html | Uint8Array | FileSlice): Part {
  if (typeof part === "string" || part instanceof Uint8Array) return toBuffer(part);
  if (part instanceof Html) return Buffer.from(part.toString());
  const isCount = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;
  if (part?.file !== undefined && isCount(part.offset) && isCount(part.length)) return part;
  throw new TypeError("a body is text, bytes, { file, offset, length }, a list of those, or a stream");
}

export function toBody(init: BodyInit): Body {
  if (typeof init === "string") return init;
  if (init === null || init === undefined) return "";
  if (init instanceof Html) return init.toString();
  if (init instanceof Uint8Array) return toBuffer(init);
  if (Array.isArray(init)) return init.map(toPart);
  // A stream may fail before it is read. Its reader learns of that; unheard, it would end the process.
  if (init instanceof Readable) return init.off("error", ignore).on("error", ignore);
  if (typeof init === "object" && Symbol.asyncIterator in init) return init;
  return [toPart(init as FileSlice)];
}

export function sizeOf(body: SizedBody): number {
  if (typeof body === "string") return Buffer.byteLength(body);
  return Buffer.isBuffer(body) ? body.length : body.reduce((sum, part) => sum + part.length, 0);
}

export function partsOf(body: SizedBody): readonly Part[] {
  return typeof body === "string" || Buffer.isBuffer(body) ? [toBuffer(body)] : body;
}

/** The bytes of `parts` from `start` up to but not including `end`. */
export function sliceParts(parts: readonly Part[], start: number, end: number): Part[] {
  const slices: Part[] = [];
  let position = 0;
  for (const part of parts) {
    const from = Math.max(start - position, 0);
    const to = Math.min(end - position, part.length);
    position += part.length;
    if (from >= to) continue;
    if (Buffer.isBuffer(part)) slices.push(part.subarray(from, to));
    else slices.push({ file: part.file, offset: part.offset + from, length: to - from });
  }
  return slices;
}

/**
 * Reads a stream as bytes, and throws once they prove more or fewer than `length`.
 * Unlike a generator or a web stream's own iterator, it can be stopped while it waits for a chunk.
 */
export function readChunks(body: Chunks, length: number | undefined): AsyncIterableIterator<Buffer> {
  const source =
    body instanceof ReadableStream ? Readable.fromWeb(body, { objectMode: true, highWaterMark: 1 }) : body;
  const chunks = source[Symbol.asyncIterator]();
  let count = 0;
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      const { done, value } = await chunks.next();
      if (done && count < (length ?? 0))
        throw new Error(`the body ended after ${count} of its ${length} bytes`);
      if (done) return { done, value: undefined };
      const bytes = toBuffer(value);
      count += bytes.length;
      if (count > (length ?? count)) throw new Error(`the body is longer than its stated ${length} bytes`);
      return { value: bytes };
    },
    async return() {
      if (source instanceof Readable) discard(source);
      else await chunks.return?.();
      return { done: true, value: undefined };
    },
  };
}

/** Lets go of a stream that will not be read, or not to its end. */
export function discard(body: Body): void {
  if (!isStreamed(body)) return;
  if (body instanceof Readable) body.on("error", ignore).destroy();
  else if (body instanceof ReadableStream) body.cancel().catch(ignore);
  else Promise.resolve(body[Symbol.asyncIterator]().return?.()).catch(ignore);
}
