// Chooses the form in which a file is sent: as it is, translated, compressed, or from a compressed sibling.
import type { Stats } from "node:fs";
import { basename } from "node:path";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { SMALLEST_COMPRESSED } from "../http/compression.js";
import { derivedTag } from "../http/conditions.js";
import { HttpError } from "../http/error.js";
import type { FieldsInit } from "../http/fields.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { acceptedCodings, type Coding, isCompressible, listsHtml } from "../http/negotiation.js";
import { memoized, SANDBOX } from "../http/overlay.js";
import { Reply } from "../http/reply.js";
import type { TranslatorEntry } from "../site/model.js";
import type { FileBody, ResolvedFile, Variants } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { unpackSample } from "../system/files/content-type.js";
import { withDisk } from "../system/files/disk.js";
import { isReadable, isVacant, type Miss, spellings } from "../system/files/lookup.js";
import { copyOfSlice } from "../system/files/slices.js";
import { compressedFile, compressedPage } from "./compressed.js";
import { fileBody, hold, LARGEST_SMALL, orStatus, sampleOf, startOf } from "./file-body.js";
import { translatedPage, translatorOf } from "./translate.js";
import { copyTag, hasWeakDate, LARGEST_HELD, scanOf } from "./validators.js";

/** Larger text is sent as it is, unless it has a compressed sibling. */
const LARGEST_COMPRESSED = 8 * 2 ** 20;
const CODINGS: readonly Coding[] = ["br", "gzip"];
const SUFFIXES: Record<Coding, string> = { br: ".br", gzip: ".gz" };
/** These run no script of the site's, and a browser's own viewer for them may not work in a sandbox. */
const VIEWED = /^(?:application\/pdf|(?:audio|video)\/[\w.-]+)$/;

const sandboxed = memoized((page) => page.with({ headers: { "content-security-policy": SANDBOX } }));

/** A build may write the copy a moment before the file, or give it the file's time in whole seconds. */
function isOutdated({ mtimeMs }: Stats, original: Stats): boolean {
  return original.mtimeMs - mtimeMs > (mtimeMs % 1000 === 0 ? 2000 : 100);
}

function siblingOf(request: ServerRequest, found: ResolvedFile, coding: Coding): ResolvedFile | Miss {
  return found.tree.find(found.name + SUFFIXES[coding], request.arrival);
}

/** A compressed copy stands for its file, unless the file was saved since, or the copy has guards or may be a visitor's. */
function standsFor(found: ResolvedFile, sibling: ResolvedFile | Miss): sibling is ResolvedFile {
  if (typeof sibling === "string" || !sibling.stats.isFile() || sibling.writable) return false;
  return (
    !isOutdated(sibling.stats, found.stats) && sibling.guards.every((guard) => found.guards.includes(guard))
  );
}

/** Only a record that knows its folder can be renewed, so a first look is spared these calls. */
function isAlone({ folder, name, remote, disk }: ResolvedFile): boolean {
  if (!folder || spellings(name).length > 1) return false;
  return CODINGS.every((coding) => isVacant(remote, disk + SUFFIXES[coding]));
}

function typeOf(request: ServerRequest, found: ResolvedFile, name: string, encoded: boolean): Maybe<string> {
  const { types } = request.app;
  const { size } = found.stats;
  return andThen(size <= LARGEST_SMALL ? sampleOf(found) : startOf(found), ({ bytes, whole }) => {
    const type = types.label(name, encoded ? unpackSample(bytes) : bytes, whole && !encoded);
    if (whole || encoded || size > LARGEST_HELD) return type;
    // The start of a text does not show that the rest is UTF-8 too.
    if (!type.endsWith("charset=utf-8")) return type;
    return orStatus(() =>
      andThen(scanOf(request, found), (scan) => types.label(name, bytes, false, scan?.foreign)),
    );
  });
}

/** The fields that say what a file's bytes are. `name` leaves out a suffix that `encoding` accounts for. */
function describe(
  request: ServerRequest,
  found: ResolvedFile,
  name: string,
  encoding?: string,
): Maybe<FieldsInit> {
  found.derived.types ??= new Map();
  const { types } = found.derived;
  return andThen(types.get(name) ?? typeOf(request, found, name, encoding !== undefined), (type) => {
    types.set(name, type);
    return {
      "content-type": type,
      "content-encoding": encoding,
      "x-content-type-options": "nosniff",
      "content-security-policy": found.writable && !VIEWED.test(type) ? SANDBOX : undefined,
    };
  });
}

function variantsOf(
  request: ServerRequest,
  found: ResolvedFile,
  compress: boolean,
  fields: FieldsInit,
): Variants {
  const encoding = fields["content-encoding"];
  const { size } = found.stats;
  const fits = size >= SMALLEST_COMPRESSED && size <= LARGEST_COMPRESSED;
  const compressible = compress && fits && !encoding && isCompressible(String(fields["content-type"]));
  const siblings = (encoding ? [] : CODINGS).filter((coding) => {
    const sibling = siblingOf(request, found, coding);
    return standsFor(found, sibling) && isReadable(sibling.disk);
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
    alone: siblings.length === 0 && isAlone(found),
    compressible,
    translator,
    plain: undefined,
  };
}

/** Without its date, a reply matches no `If-Modified-Since`, and no `If-Range` but one with its tag. */
function unlessWeakDate({ headers }: ServerRequest, { stats }: ResolvedFile, reply: Reply): Reply {
  const asksByDate = headers["if-modified-since"] || headers["if-range"]?.endsWith('"') === false;
  return asksByDate && hasWeakDate(stats) ? reply.with({ headers: { "last-modified": undefined } }) : reply;
}

/** A file's own bytes under the given fields. The reply is kept for as long as the bytes are. */
function fileReply(request: ServerRequest, found: ResolvedFile, fields: FieldsInit): Maybe<Reply> {
  const label = Object.values(fields).join("\n");
  const known = found.derived.replies?.get(label);
  if (known && hold(request, known.body as Buffer, "copy")) return known;
  return andThen(fileBody(request, found), ({ body, etag, modified, current }) => {
    const tag = found.writable && current ? copyTag(found.stats) : etag;
    const reply = new Reply(body, {
      headers: { ...fields, etag: tag, "last-modified": modified, "accept-ranges": "bytes" },
    });
    if (current && Buffer.isBuffer(body) && !found.derived.replies?.has(label)) {
      found.derived.replies ??= new Map();
      found.derived.replies.set(label, reply);
      found.tree.charge(found, 1024);
    }
    return unlessWeakDate(request, found, reply);
  });
}

function plainReply(request: ServerRequest, found: ResolvedFile, variants: Variants): Maybe<Reply> {
  const { plain } = variants;
  if (plain && hold(request, plain.body as Buffer, "copy")) return plain;
  return andThen(fileReply(request, found, variants.fields), (reply) => {
    if (reply.body === found.derived.body?.body) variants.plain = reply;
    return reply;
  });
}

function translated(
  request: ServerRequest,
  found: ResolvedFile,
  variants: Variants,
  translator: TranslatorEntry,
): Maybe<Reply> {
  const [coding] =
    variants.compress && !request.headers.range ? acceptedCodings(request.headers["accept-encoding"]) : [];
  return andThen(translatedPage(request, found, translator, variants.vary ?? "Accept"), (made) => {
    const page = found.writable ? sandboxed(made) : made;
    if (page.status !== 200) return page;
    const pays = coding && (page.length ?? 0) >= SMALLEST_COMPRESSED;
    return andThen(pays ? compressedPage(request, found, coding, page) : undefined, (compressed) => {
      if (compressed || hold(request, page.body as Buffer, "made")) return compressed ?? page;
      throw new HttpError(503, "Too many large pages are being sent. Try again in a moment.", {
        headers: { "retry-after": 5 },
      });
    });
  });
}

/** Sends the first of `codings` that has a sibling, else the best one that can be made, else the file as it is. */
function sendEncoded(
  request: ServerRequest,
  found: ResolvedFile,
  variants: Variants,
  codings: readonly Coding[],
  siblings = variants.siblings,
): Maybe<Reply> {
  const { headers } = request;
  const { fields } = variants;
  const coding = codings.find((each) => siblings.includes(each));
  if (coding) {
    return andThen(
      withDisk(() => siblingOf(request, found, coding)),
      (sibling) =>
        standsFor(found, sibling)
          ? fileReply(request, sibling, { ...fields, "content-encoding": coding })
          : sendEncoded(
              request,
              found,
              variants,
              codings,
              siblings.filter((each) => each !== coding),
            ),
    );
  }
  const [best] = codings;
  // A range is of the bytes that the client has begun to fetch, which only If-Range can show to be compressed.
  const resumes = best && (!headers.range || headers["if-range"]?.endsWith(`-${best}"`));
  if (!variants.compressible || !resumes) return plainReply(request, found, variants);
  return andThen(compressedFile(request, found, best, fields), (reply) =>
    reply ? unlessWeakDate(request, found, reply) : plainReply(request, found, variants),
  );
}

function sendVariant(request: ServerRequest, found: ResolvedFile, variants: Variants): Maybe<Reply> {
  const { headers } = request;
  if (variants.translator && listsHtml(headers) && !request.query.has("raw")) {
    return translated(request, found, variants, variants.translator);
  }
  return variants.vary && headers["accept-encoding"]
    ? sendEncoded(request, found, variants, acceptedCodings(headers["accept-encoding"]))
    : plainReply(request, found, variants);
}

export function sendFile(request: ServerRequest, found: ResolvedFile): Maybe<Reply> {
  const compress = request.route?.compress ?? false;
  const { variants } = found;
  return variants?.compress === compress
    ? sendVariant(request, found, variants)
    : sendFirst(request, found, compress);
}

function sendFirst(request: ServerRequest, found: ResolvedFile, compress: boolean): Maybe<Reply> {
  const name = basename(found.name);
  const { inner, encoding } = found.tree.options.labelEncodings
    ? request.app.types.peel(name)
    : { inner: name, encoding: undefined };
  return andThen(describe(request, found, inner, encoding), (fields) =>
    andThen(
      withDisk(() => variantsOf(request, found, compress, fields)),
      (variants) => {
        found.variants = variants;
        return sendVariant(request, found, variants);
      },
    ),
  );
}

function unpacked({ body, etag, modified }: FileBody, fields: FieldsInit): Reply {
  const source = Buffer.isBuffer(body) ? Readable.from([body]) : copyOfSlice(body);
  const validators = { etag: derivedTag(etag, "plain"), "last-modified": modified };
  return new Reply(
    pipeline(source, createGunzip(), () => {}),
    { headers: { ...fields, "content-encoding": undefined, ...validators } },
  );
}

/** Sends `page.html.gz` for a `page.html` that does not exist, unpacked if the client takes no gzip. */
export function sendPacked(request: ServerRequest, packed: ResolvedFile): Maybe<Reply> {
  return andThen(describe(request, packed, basename(packed.name, SUFFIXES.gzip), "gzip"), (described) => {
    const fields = { ...described, vary: "Accept-Encoding" };
    if (acceptedCodings(request.headers["accept-encoding"]).includes("gzip"))
      return fileReply(request, packed, fields);
    return andThen(fileBody(request, packed), (file) =>
      unlessWeakDate(request, packed, unpacked(file, fields)),
    );
  });
}
