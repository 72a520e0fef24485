import { isAscii, isUtf8 } from "node:buffer";
import { closeSync, constants, openSync, readSync } from "node:fs";
import { basename, extname } from "node:path";
import { gunzipSync, constants as zlib } from "node:zlib";
import { types as MEDIA_TYPES } from "mime-types";
import { isTextual } from "../../http/negotiation.js";
import { onDisk } from "../../http/path.js";
import { announcedEncoding, isBinary, legacyEncoding, startsAsUtf8 } from "../../text/decode.js";

export interface Content {
  /** The media type of what is left once `encoding` is undone. */
  type: string;
  encoding: string | undefined;
}

/** Tables by suffix, as the config's `types` and `encodings` give them. */
export interface Overrides {
  readonly types?: Readonly<Record<string, string>>;
  readonly encodings?: Readonly<Record<string, string>>;
}

const BINARY = "application/octet-stream";
export const SAMPLE = 4096;

/** Suffixes that name source code as often as they name a video, so the content decides. */
const AMBIGUOUS = new Set([".ts", ".mts", ".cts"]);

export function bySuffix<T>(...tables: (Readonly<Record<string, T>> | undefined)[]): Map<string, T> {
  const entries = tables.flatMap((table) => Object.entries(table ?? {}));
  return new Map(entries.map(([suffix, value]) => [`.${suffix.replace(/^\*?\./, "").toLowerCase()}`, value]));
}

export const suffixOf = (name: string): string => extname(name).toLowerCase();

function registered(suffix: string): string | undefined {
  return Object.hasOwn(MEDIA_TYPES, suffix.slice(1)) ? MEDIA_TYPES[suffix.slice(1)] : undefined;
}

function readSample(path: string): Buffer {
  const fd = openSync(onDisk(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const sample = Buffer.allocUnsafe(SAMPLE);
    return sample.subarray(0, readSync(fd, sample, 0, SAMPLE, 0));
  } finally {
    closeSync(fd);
  }
}

/** The start of what gzip data holds, if it is gzip data. */
export function unpackSample(packed: Buffer): Buffer | undefined {
  try {
    return gunzipSync(packed.subarray(0, SAMPLE), { finishFlush: zlib.Z_SYNC_FLUSH });
  } catch {
    return undefined;
  }
}

/** Browsers also heed a style sheet's `@charset`, and a `<meta>` that stands later than it should. */
function namesEncoding(type: string, bytes: Buffer): boolean {
  if (type === "text/css") return bytes.toString("latin1", 0, 10) === '@charset "';
  return type === "text/html" && /<meta\s[^<>]{0,200}charset\s*=/i.test(bytes.toString("latin1"));
}

export class ContentTypes {
  readonly #types: Map<string, string>;
  readonly #encodings: Map<string, string>;
  readonly #charset: string | undefined;

  constructor({ types, encodings, charset }: Overrides & { readonly charset?: string }) {
    this.#charset = charset;
    this.#types = bySuffix({ tgz: "application/gzip", br: BINARY }, types);
    this.#encodings = bySuffix({ gz: "gzip", br: "br", zst: "zstd", z: "compress" }, encodings);
  }

  /** The type that a name's last suffix gives, or "" if the content has to decide. */
  named(name: string): string {
    const suffix = suffixOf(name);
    return this.#types.get(suffix) ?? ((!AMBIGUOUS.has(suffix) && registered(suffix)) || "");
  }

  /** Takes the encodings off a name, and lists them in the order in which they were applied. */
  peel(name: string): { inner: string; encoding: string | undefined } {
    const coding = this.#encodings.get(suffixOf(name));
    if (!coding) return { inner: name, encoding: undefined };
    const { inner, encoding } = this.peel(name.slice(0, -suffixOf(name).length));
    return { inner, encoding: encoding ? `${encoding}, ${coding}` : coding };
  }

  /** The type by name, else by the first bytes. */
  of(name: string, sample: Buffer | undefined): string {
    const named = this.named(name);
    if (named) return named;
    return sample && !isBinary(sample, this.#charset) ? "text/plain" : registered(suffixOf(name)) || BINARY;
  }

  /**
   * The value of `Content-Type`. Text gets a charset only where that is known, and the text does not name another.
   * `bytes` are the start of the file, or the `whole` of it. `later` is from where the rest is first not UTF-8.
   */
  label(name: string, bytes: Buffer | undefined, whole: boolean, later?: Uint8Array): string {
    const type = this.of(name, bytes);
    if (!bytes || !isTextual(type) || type.includes(";")) return type;
    const labelled = (charset: string | undefined): string =>
      charset ? `${type}; charset=${charset}` : type;
    const announced = announcedEncoding(bytes, /html|xml/.test(type));
    // A browser knows UTF-16 only by its byte-order mark.
    if (announced?.startsWith("utf-16"))
      return (bytes[0] ?? 0) >= 0xfe && (bytes[1] ?? 0) >= 0xfe ? type : labelled(announced);
    if (announced && announced !== "utf-8") return type;
    const utf8 = !later && (whole ? isUtf8(bytes) : startsAsUtf8(bytes));
    if (announced || namesEncoding(type, bytes)) return labelled(utf8 ? "utf-8" : undefined);
    // The end of a sample may cut a character, which says nothing against UTF-8.
    if (utf8 && !isAscii(bytes)) return labelled("utf-8");
    const legacy = legacyEncoding(later && isAscii(bytes) ? later : bytes, this.#charset);
    return labelled(legacy ?? (utf8 ? "utf-8" : undefined));
  }
}

/** A file's type and encoding by its suffixes: `a.html.gz` is gzipped HTML. It is read only if they do not tell. */
export function deduceContent(file: string, overrides: Overrides = {}): Content {
  const types = new ContentTypes(overrides);
  const { inner, encoding } = types.peel(basename(file));
  if (types.named(inner)) return { type: types.named(inner), encoding };
  const sample = readSample(file);
  return { type: types.of(inner, encoding ? unpackSample(sample) : sample), encoding };
}
