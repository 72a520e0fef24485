// What the map adds to a handler's reply: its headers, privacy and compression.
import { pipeline, Readable } from "node:stream";
import { type Chunks, discard, isStreamed, partsOf, readChunks, toBuffer } from "../http/body.js";
import {
  canCompress,
  canCompressStream,
  compressBytes,
  compressor,
  SMALLEST_COMPRESSED,
} from "../http/compression.js";
import { type FieldsInit, fieldValue, varyWith } from "../http/fields.js";
import type { Maybe } from "../http/maybe.js";
import { acceptedCodings, type Coding, isCompressible } from "../http/negotiation.js";
import { memoized } from "../http/overlay.js";
import { Reply } from "../http/reply.js";
import { describesBytes, withoutDigests } from "../http/representation.js";
import { underlaid } from "../http/underlay.js";
import type { ServerRequest } from "../site/server-request.js";

/** A CDN obeys these in place of `Cache-Control` (RFC 9213). */
const NO_CDN_FIELDS: FieldsInit = { "cdn-cache-control": undefined, "surrogate-control": undefined };

const LONGEST_PROVISIONAL_S = 3600;

/** Keeps shared caches off a reply, whatever else its `Cache-Control` says. */
const markPrivate = memoized((reply) => {
  const kept = (fieldValue(reply.headers, "cache-control")?.match(/(?:[^,"]|"[^"]*")+/g) ?? [])
    .map((directive) => directive.trim())
    .filter((directive) => !/^(?:public|private|s-maxage)\b|^$/i.test(directive));
  return reply.with({ headers: { ...NO_CDN_FIELDS, "cache-control": ["private", ...kept].join(", ") } });
});

/** A listing or a fallback page is not the asset that a long life was meant for, and would hide it once it comes. */
const markProvisional = memoized((reply) => {
  const caching = ["cache-control", ...Object.keys(NO_CDN_FIELDS)].map((name) => reply.headers[name]).join();
  const ages = [...caching.matchAll(/max-?age="?(\d+)/gi)].map(([, seconds]) => Number(seconds));
  if (!/\bimmutable\b/i.test(caching) && ages.every((age) => age <= LONGEST_PROVISIONAL_S)) return reply;
  const kept = ["private", "no-store"].filter((directive) => caching.toLowerCase().includes(directive));
  const brief = [...kept, "no-cache"].join(", ");
  return reply.with({ headers: { ...NO_CDN_FIELDS, expires: undefined, "cache-control": brief } });
});

/** The fields of the mount, and over them those of each rule that applied. */
export function withRouteFields(request: ServerRequest, given: Reply): Reply {
  const { keptFields, route, ruling, provisional, guarded } = request;
  let reply = keptFields ? underlaid(given, keptFields) : given;
  reply = route?.overlay?.(reply) ?? reply;
  if (ruling) for (const { rule } of ruling.applied) reply = rule.overlay?.(reply) ?? reply;
  if (provisional) reply = markProvisional(reply);
  return guarded && route ? markPrivate(reply) : reply;
}

function compressedStream(request: ServerRequest, chunks: Chunks, coding: Coding): Readable {
  const output = pipeline(Readable.from(chunks), compressor(coding), () => {});
  request.defer(() => discard(output));
  return output;
}

/** Compresses a handler's text. A reply that varies by encoding already, as a file's does, is left as it is. */
export function withCompression(request: ServerRequest, reply: Reply): Maybe<Reply> {
  const { route, guarded } = request;
  const { body, headers, length = SMALLEST_COMPRESSED, status, trailers } = reply;
  if (length < SMALLEST_COMPRESSED || !(guarded ? route?.compressGuarded : route?.compress)) return reply;
  if (/accept-encoding/i.test(fieldValue(headers, "vary") ?? "") || headers["content-encoding"]) return reply;
  if (!isCompressible(fieldValue(headers, "content-type") ?? "") || status === 206 || status === 304)
    return reply;
  if (/no-transform/i.test(fieldValue(headers, "cache-control") ?? "")) return reply;
  if (Array.isArray(body) && !body.every(Buffer.isBuffer)) return reply;
  if (request.relayed && describesBytes(reply)) return reply;

  const vary = varyWith(headers, "Accept-Encoding");
  const codings = request.headers.range ? [] : acceptedCodings(request.headers["accept-encoding"]);
  const coding = codings.find(isStreamed(body) ? canCompressStream : () => canCompress(length));
  if (!coding) return reply.with({ headers: { vary } });
  const etag = fieldValue(headers, "etag")?.replace(/^"/, 'W/"');
  const fields = { ...headers, vary, etag, "content-encoding": coding, "accept-ranges": undefined };
  const init = { status, trailers: request.relayed ? withoutDigests(trailers) : trailers, headers: fields };
  if (isStreamed(body))
    return new Reply(compressedStream(request, readChunks(body, reply.length), coding), init);
  const read = (): Buffer =>
    Array.isArray(body) ? Buffer.concat(partsOf(body) as Buffer[]) : toBuffer(body as string | Buffer);
  return compressBytes(length, read, coding, false).then((packed) => new Reply(packed, init));
}
