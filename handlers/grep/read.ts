import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from "node:fs";
import { gunzipSync } from "node:zlib";
import { decodeText, isText } from "plexus-server";
import { isFileOf, isHtml, type Source } from "./source.js";

/** Why a file has no text. */
export type Unsearchable = "binary" | "too large";

export interface ReadOptions {
  /** The most bytes to read, or to unpack. */
  readonly fileSize: number;
  /** The config's key. */
  readonly charset: string;
}

type Content = { readonly text: string } | Unsearchable;

const SAMPLE = 1024;
/** Errors that mean the visitor could not fetch the file either. */
const OUT_OF_REACH = /^(ENOENT|ENOTDIR|EACCES|EPERM|ELOOP|ENXIO|ESTALE)$/;

function readStart(fd: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const count = readSync(fd, bytes, filled, length - filled, filled);
    if (count === 0) break;
    filled += count;
  }
  return bytes.subarray(0, filled);
}

function unpack(packed: Buffer, maxOutputLength: number): Buffer | Unsearchable {
  try {
    return gunzipSync(packed, { maxOutputLength });
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? "too large" : "binary";
  }
}

function decode(fd: number, size: number, { type, encoding }: Source, options: ReadOptions): Content {
  const { fileSize: limit, charset } = options;
  const declares = { markup: isHtml(type) || type.endsWith("xml"), charset };
  const looksLikeText = (bytes: Buffer): boolean => type.startsWith("text/") || isText(bytes, declares);
  if (!encoding && !looksLikeText(readStart(fd, SAMPLE))) return "binary";
  if (size > limit) return "too large";
  const bytes = encoding ? unpack(readStart(fd, size), limit) : readStart(fd, size);
  if (typeof bytes === "string") return bytes;
  if (!looksLikeText(bytes)) return "binary";
  const text = decodeText(bytes, declares);
  return text.includes("\0") ? "binary" : { text };
}

/**
 * Reads a file's text. Gives nothing if it is gone, or if its name now leads to another
 * file than the one that was listed, since that one has passed no guard.
 */
export function readSource(
  source: Source,
  options: ReadOptions,
): { stats: Stats; content: Content } | undefined {
  let fd: number | undefined;
  try {
    const file = typeof source.file === "string" ? source.file : Buffer.from(source.file);
    fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(fd);
    if (!stats.isFile() || !isFileOf(source, stats)) return undefined;
    return { stats, content: decode(fd, stats.size, source, options) };
  } catch (error) {
    if (OUT_OF_REACH.test((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
