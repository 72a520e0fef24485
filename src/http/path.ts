import { isUtf8 } from "node:buffer";
import { HttpError } from "./error.js";

/** A path with dot segments and doubled slashes resolved, in its two spellings. */
export interface NormalPath {
  readonly path: string;
  readonly encodedPath: string;
}

const NEEDS_WORK = /[^\x21-\x24\x26-\x7e]|\/[./]/;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

function sequenceLength(lead: number): number {
  if (lead < 0xc0) return 1;
  if (lead < 0xe0) return 2;
  return lead < 0xf0 ? 3 : 4;
}

/** Reads a name as UTF-8. A byte that is not UTF-8 becomes a lone surrogate, from which `nameBytes` restores it. */
export function nameFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes.readUInt8(at);
    const sequence = bytes.subarray(at, at + sequenceLength(lead));
    const valid = isUtf8(sequence);
    name += valid ? sequence.toString() : String.fromCharCode(0xdc00 + lead);
    at += valid ? sequence.length : 1;
  }
  return name;
}

export function nameBytes(name: string): Buffer {
  const pieces = name.split(ESCAPED_BYTE);
  return Buffer.concat(
    pieces.map((piece, index) => (index % 2 ? Buffer.of(piece.charCodeAt(0) - 0xdc00) : Buffer.from(piece))),
  );
}

/** A path in the form that node:fs needs to find it. */
export function onDisk(path: string): string | Buffer {
  return ESCAPED_BYTE.test(path) ? nameBytes(path) : path;
}

/** A name to show to people, with stray bytes read as Latin-1. */
export function displayName(name: string): string {
  return name.replace(/[\udc80-\udcff]/gu, (byte) => String.fromCharCode(byte.charCodeAt(0) - 0xdc00));
}

export function percentEncode(bytes: Buffer): string {
  return bytes.toString("hex").toUpperCase().replace(/../g, "%$&");
}

/** The URL that fetches a decoded path. */
export function encodePath(path: string): string {
  return path.replace(/[^A-Za-z0-9/._~@+,=-]+/g, (text) => percentEncode(nameBytes(text)));
}

function decodeSegment(segment: string): string {
  if (!segment.includes("%")) return segment;
  if (/%(?![0-9A-Fa-f]{2})/.test(segment)) {
    throw new HttpError(400, "The path has a % that two hex digits do not follow.");
  }
  const bytes = segment.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  if (bytes.includes("\0")) throw new HttpError(400, "The path holds a NUL.");
  return nameFromBytes(Buffer.from(bytes.replaceAll("/", "%2F"), "latin1"));
}

/** Escapes the bytes that a URL cannot hold, which curl and others send as they are. */
export function escapeRawBytes(raw: string): string {
  return raw.replace(/[^\x21-\x7e]+/g, (text) => percentEncode(Buffer.from(text, "latin1")));
}

/** Decodes once, then applies RFC 3986 §5.2.4. `raw` starts with a slash and has one byte in each character. */
export function normalisePath(raw: string): NormalPath {
  if (!NEEDS_WORK.test(raw)) return { path: raw, encodedPath: raw };
  const decoded: string[] = [];
  const encoded: string[] = [];
  let endsInSlash = false;
  for (const segment of escapeRawBytes(raw).split("/")) {
    const name = decodeSegment(segment);
    endsInSlash = name === "" || name === "." || name === "..";
    if (name === "..") {
      decoded.pop();
      encoded.pop();
    } else if (!endsInSlash) {
      decoded.push(name);
      encoded.push(segment);
    }
  }
  const tail = endsInSlash && decoded.length > 0 ? "/" : "";
  return { path: `/${decoded.join("/")}${tail}`, encodedPath: `/${encoded.join("/")}${tail}` };
}

export function hasEncodedSlash(encodedPath: string): boolean {
  return encodedPath.includes("%") && /%2f/i.test(encodedPath);
}

/** One spelling for all the names that some file system treats as the same. */
export function foldName(name: string): string {
  if (!/[^\x00-\x7f]/.test(name)) return name.toUpperCase();
  return name.normalize("NFD").toLowerCase().toUpperCase().normalize("NFD");
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith("/") ? folder : `${folder}/`);
}
