import { randomUUID } from "node:crypto";
import { discard, isStreamed, type Part, partsOf, sliceParts } from "./body.js";
import { failedPrecondition, ifRangeHolds, validatorsOf } from "./conditions.js";
import { HttpError } from "./error.js";
import { fieldValue } from "./fields.js";
import { type ByteRange, parseRanges } from "./ranges.js";
import { Reply } from "./reply.js";
import type { RequestHead } from "./request.js";

/** RFC 9110 §15.4.5: what describes the absent content goes, and the rest stays. */
function notModified(reply: Reply): Reply {
  const absent = { "content-type": undefined, "content-encoding": undefined, "content-language": undefined };
  return new Reply(null, { status: 304, headers: { ...reply.headers, ...absent } });
}

/** RFC 9110 §15.3.7. */
function partial(reply: Reply, parts: readonly Part[], size: number, ranges: ByteRange[]): Reply {
  const describe = ({ start, end }: ByteRange): string => `bytes ${start}-${end - 1}/${size}`;
  const [only, second] = ranges;
  if (only && !second) {
    const headers = { ...reply.headers, "content-range": describe(only) };
    return new Reply(sliceParts(parts, only.start, only.end), { status: 206, headers });
  }
  const boundary = randomUUID();
  const type = fieldValue(reply.headers, "content-type");
  const opening = `\r\n--${boundary}\r\n${type ? `Content-Type: ${type}\r\n` : ""}`;
  const body = ranges.flatMap((range) => [
    `${opening}Content-Range: ${describe(range)}\r\n\r\n`,
    ...sliceParts(parts, range.start, range.end),
  ]);
  const headers = { ...reply.headers, "content-type": `multipart/byteranges; boundary=${boundary}` };
  return new Reply([...body, `\r\n--${boundary}--\r\n`], { status: 206, headers });
}

/** Applies the preconditions and ranges of a GET or HEAD to its reply. */
export function selectReply({ method, headers }: RequestHead, reply: Reply): Reply {
  const { range } = headers;
  const asked =
    range ??
    headers["if-none-match"] ??
    headers["if-modified-since"] ??
    headers["if-match"] ??
    headers["if-unmodified-since"];
  if (asked === undefined || reply.status !== 200 || reply.upgrade) return reply;

  const current = validatorsOf(reply.headers);
  const failed = failedPrecondition(headers, current);
  if (failed) discard(reply.body);
  if (failed === 412) throw new HttpError(412, "This is no longer the version that the request names.");
  if (failed === 304) return notModified(reply);

  const { body, length = 0 } = reply;
  if (range === undefined || method !== "GET" || isStreamed(body)) return reply;
  const ranges = ifRangeHolds(headers["if-range"], current) ? parseRanges(range, length) : undefined;
  if (ranges?.length === 0) {
    throw new HttpError(416, `There are only ${length} bytes.`, {
      headers: { "content-range": `bytes */${length}` },
    });
  }
  // On a multipart reply Content-Encoding would describe the envelope, so encoded content goes whole.
  if (!ranges || (ranges.length > 1 && reply.headers["content-encoding"])) return reply;
  return partial(reply, partsOf(body), length, ranges);
}
