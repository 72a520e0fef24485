// Chooses the form in which a file is sent: as it is, translated, compressed, or from a compressed sibling.
import type { Stats } from "node:fs";
import { basename } from "node:path";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import type { FileSlice } from "../http/body.js";
import { compressBytes, SMALLEST_COMPRESSED } from "../http/compression.js";
import { derivedTag } from "../http/conditions.js";
import type { FieldsInit } from "../http/fields.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { acceptedCodings, type Coding, isCompressible, listsHtml } from "../http/negotiation.js";
import { Reply } from "../http/reply.js";
import type { TranslatorEntry } from "../site/model.js";
import type { ResolvedFile, Variants } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { unpackSample } from "../system/files/content-type.js";
import { isReadable } from "../system/files/lookup.js";
import { copyOfSlice } from "../system/files/slices.js";
import { fileBody, once, readAll, sampleOf } from "./file-body.js";
import { translatedPage, translatorOf } from "./translate.js";

/** Larger text is sent as it is, unless it has a compressed sibling. */
const LARGEST_COMPRESSED = 8 * 2 ** 20;
const SUFFIXES: Record<Coding, string> = { br: ".br", gzip: ".gz" };

/** A build may write the copy a moment before the file, or give it the file's time in whole seconds. */
function isOutdated({ mtimeMs }: Stats, original: Stats): boolean {
  return original.mtimeMs - mtimeMs > (mtimeMs % 1000 === 0 ? 2000 : 100);
}

/** A compressed copy beside the file, unless the file was saved since or the copy has guards of its own. */
function siblingOf(request: ServerRequest, found: ResolvedFile, coding: Coding): ResolvedFile | undefined {
  const sibling = found.tree.find(found.name + SUFFIXES[coding], request.arrival);
  if (typeof sibling === "string" || !sibling.stats.isFile()) return undefined;
  if (isOutdated(sibling.stats, found.stats)) return undefined;
  return sibling.guards.every((guard) => found.guards.includes(guard)) ? sibling : undefined;
}

/** The fields that say what a file's bytes are. `name` leaves out a suffix that `encoding` accounts for. */
function describe(request: ServerRequest, found: ResolvedFile, name: string, encoding?: string): FieldsInit {
  found.derived.types ??= new Map();
  let type = found.derived.types.get(name);
  if (type === undefined) {
    const { bytes, whole } = sampleOf(request, found);
    type = request.app.types.label(name, encoding ? unpackSample(bytes) : bytes, whole && !encoding);
    found.derived.types.set(name, type);
  }
  return { "content-type": type, "content-encoding": encoding, "x-content-type-options": "nosniff" };
}

function variantsOf(request: ServerRequest, found: ResolvedFile, compress: boolean): Variants {
  const name = basename(found.name);
  const { inner, encoding } = found.tree.options.labelEncodings
    ? request.app.types.peel(name)
    : { inner: name, encoding: undefined };
  const fields = describe(request, found, inner, encoding);
  const { size } = found.stats;
  const fits = size >= SMALLEST_COMPRESSED && size <= LARGEST_COMPRESSED;
  const compressible = compress && fits && !encoding && isCompressible(String(fields["content-type"]));
  const siblings = encoding
    ? []
    : (["br", "gzip"] as const).filter((coding) => {
        const sibling = siblingOf(request, found, coding);
        return sibling && isReadable(sibling.disk);
      });
  const translator = translatorOf(request, found);
  const negotiated = compressible || siblings.length > 0 || (translator && compress);
  const vary =
    [translator && "Accept", negotiated && "Accept-Encoding"].filter(Boolean).join(", ") || undefined;
  return {
    compress,
    fields: { ...fields, vary },
    vary,
    siblings,
    compressible,
    translator,
    plain: undefined,
  };
}

/** A file's own bytes under the given fields. The reply is kept for as long as the bytes are. */
function fileReply(request: ServerRequest, found: ResolvedFile, fields: FieldsInit): Reply {
  const label = Object.values(fields).join("\n");
  const known = found.derived.replies?.get(label);
  if (known) return known;
  const { body, etag, modified, current } = fileBody(request, found);
  const reply = new Reply(body, {
    headers: { ...fields, etag, "last-modified": modified, "accept-ranges": "bytes" },
  });
  if (current && Buffer.isBuffer(body)) {
    found.derived.replies ??= new Map();
    found.derived.replies.set(label, reply);
    found.tree.charge(found, 1024);
  }
  return reply;
}

/** Reads at once, since a large file stays open only as long as the request that asked first. */
function bytesOf({ body }: Reply): Buffer {
  if (Buffer.isBuffer(body)) return body;
  const [{ file, length }] = body as [FileSlice];
  return readAll(file as number, length);
}

function compressed(found: ResolvedFile, label: string, coding: Coding, source: () => Reply): Maybe<Reply> {
  const make = async (): Promise<Reply> => {
    const reply = source();
    const etag = derivedTag(String(reply.headers.etag), coding);
    const headers = { ...reply.headers, etag, "content-encoding": coding };
    return new Reply(await compressBytes(bytesOf(reply), coding, true), { headers });
  };
  found.derived.renditions ??= new Map();
  return once(found, found.derived.renditions, label, make, (reply) => (reply.length ?? 0) * 2);
}

function translated(
  request: ServerRequest,
  found: ResolvedFile,
  variants: Variants,
  translator: TranslatorEntry,
): Maybe<Reply> {
  const [coding] =
    variants.compress && !request.headers.range ? acceptedCodings(request.headers["accept-encoding"]) : [];
  return andThen(translatedPage(request, found, translator, variants.vary ?? "Accept"), (page) =>
    coding && (page.length ?? 0) >= SMALLEST_COMPRESSED
      ? compressed(found, `page in ${coding}`, coding, () => page)
      : page,
  );
}

export function sendFile(request: ServerRequest, found: ResolvedFile): Maybe<Reply> {
  const { headers } = request;
  const compress = request.route?.compress ?? false;
  let variants = found.variants;
  if (variants?.compress !== compress) found.variants = variants = variantsOf(request, found, compress);

  if (variants.translator && listsHtml(headers) && !request.query.has("raw")) {
    return translated(request, found, variants, variants.translator);
  }
  if (variants.vary && headers["accept-encoding"]) {
    const { fields, siblings } = variants;
    const codings = acceptedCodings(headers["accept-encoding"]);
    for (const coding of codings) {
      const sibling = siblings.includes(coding) && siblingOf(request, found, coding);
      if (sibling) return fileReply(request, sibling, { ...fields, "content-encoding": coding });
    }
    const [best] = codings;
    // A range is of the bytes that the client has begun to fetch, which only If-Range can show to be compressed.
    const resumes = best && (!headers.range || headers["if-range"]?.endsWith(`-${best}"`));
    if (variants.compressible && resumes)
      return compressed(found, best, best, () => fileReply(request, found, fields));
  }
  if (variants.plain) return variants.plain;
  const reply = fileReply(request, found, variants.fields);
  if (Buffer.isBuffer(reply.body) && found.derived.body) variants.plain = reply;
  return reply;
}

/** Sends `page.html.gz` for a `page.html` that does not exist, unpacked if the client takes no gzip. */
export function sendPacked(request: ServerRequest, packed: ResolvedFile): Reply {
  const name = basename(packed.name, SUFFIXES.gzip);
  const fields = { ...describe(request, packed, name, "gzip"), vary: "Accept-Encoding" };
  if (acceptedCodings(request.headers["accept-encoding"]).includes("gzip"))
    return fileReply(request, packed, fields);
  const { body, etag, modified } = fileBody(request, packed);
  const source = Buffer.isBuffer(body) ? Readable.from([body]) : copyOfSlice(body);
  return new Reply(
    pipeline(source, createGunzip(), () => {}),
    {
      headers: {
        ...fields,
        "content-encoding": undefined,
        etag: derivedTag(etag, "plain"),
        "last-modified": modified,
      },
    },
  );
}
