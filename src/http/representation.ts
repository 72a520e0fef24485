// What a reply says of its exact bytes, which another content coding would make untrue.
import { type FieldsInit, fieldValue, listMembers } from "./fields.js";
import type { Reply, ReplyInit } from "./reply.js";

/** RFC 9530 and RFC 9421, and their forerunners. */
const DIGESTS = ["content-digest", "repr-digest", "digest", "content-md5", "signature"];
const NO_DIGESTS: FieldsInit = Object.fromEntries(DIGESTS.map((name) => [name, undefined]));

/** Whether it has a strong ETag (RFC 9110 §8.8.1) or a digest, in its head or in the trailers that are known so far. */
export function describesBytes({ headers, trailers }: Reply): boolean {
  if (fieldValue(headers, "etag")?.startsWith("W/") === false) return true;
  const later =
    typeof trailers === "object" ? Object.keys(trailers) : listMembers(fieldValue(headers, "trailer"));
  return DIGESTS.some((name) => name in headers || later.includes(name));
}

/** For a body that is recoded before its trailers are known. */
export function withoutDigests(trailers: ReplyInit["trailers"]): ReplyInit["trailers"] {
  return typeof trailers === "function" ? () => ({ ...trailers(), ...NO_DIGESTS }) : trailers;
}
