import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from "node:fs";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { decodeText, isText } from "plexus-server";
import { type Document, toDocument } from "./document.js";
import { plainText } from "./plain.js";
import { keyOf, type Source } from "./source.js";
import { visibleText } from "./visible.js";

/** Why a file has no document. */
export type Unsearchable = "binary" | "too large";

const SAMPLE = 1024;
const XHTML = "application/xhtml+xml";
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

function unpack(packed: Buffer, encoding: string, maxOutputLength: number): Buffer | Unsearchable {
  try {
    return (encoding === "br" ? brotliDecompressSync : gunzipSync)(packed, { maxOutputLength });
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? "too large" : "binary";
  }
}

function parse(fd: number, size: number, { type, encoding }: Source, limit: number): Document | Unsearchable {
  const markup = type === "text/html" || type === XHTML;
  const declares = { markup: markup || type.endsWith("xml") };
  const looksLikeText = (bytes: Buffer): boolean => type.startsWith("text/") || isText(bytes, declares);
  if (!encoding && !looksLikeText(readStart(fd, SAMPLE))) return "binary";
  if (size > limit) return "too large";
  const bytes = encoding ? unpack(readStart(fd, size), encoding, limit) : readStart(fd, size);
  if (typeof bytes === "string") return bytes;
  if (!looksLikeText(bytes)) return "binary";
  const text = decodeText(bytes, declares);
  if (text.includes("\0")) return "binary";
  return toDocument(markup ? visibleText(text, { xhtml: type === XHTML }) : plainText(text, type));
}

/**
 * Reads a file of at most `limit` bytes. Gives nothing if it is gone, or if its name now leads to another
 * file than the one that was listed, since that one has passed no guard.
 */
export function readSource(
  source: Source,
  limit: number,
): { stats: Stats; content: Document | Unsearchable } | undefined {
  let fd: number | undefined;
  try {
    const file = typeof source.file === "string" ? source.file : Buffer.from(source.file);
    fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(fd);
    if (!stats.isFile() || keyOf(stats, source) !== source.key) return undefined;
    return { stats, content: parse(fd, stats.size, source, limit) };
  } catch (error) {
    if (OUT_OF_REACH.test((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
