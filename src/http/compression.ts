import type { Transform } from "node:stream";
import { promisify } from "node:util";
import { brotliCompress, constants, createBrotliCompress, createGzip, gzip } from "node:zlib";
import type { Coding } from "./negotiation.js";

/** Less than this fits in one packet anyway. */
export const SMALLEST_COMPRESSED = 1024;

const brotli = (quality: number) => ({ params: { [constants.BROTLI_PARAM_QUALITY]: quality } });

/** Runs in the thread pool. What will be `kept` is worth more effort. */
export function compressBytes(bytes: Buffer, coding: Coding, kept: boolean): Promise<Buffer> {
  if (coding === "br") return promisify(brotliCompress)(bytes, brotli(kept ? 7 : 4));
  return promisify(gzip)(bytes, { level: kept ? 9 : 5 });
}

/** Flushes after every chunk, so that compression holds nothing back. */
export function compressor(coding: Coding): Transform {
  if (coding === "br") return createBrotliCompress({ ...brotli(4), flush: constants.BROTLI_OPERATION_FLUSH });
  return createGzip({ level: 5, flush: constants.Z_SYNC_FLUSH });
}
