import type { BodyInit } from "../http/body.js";
import { Html } from "../http/html.js";
import { PLAIN_TEXT, Reply } from "../http/reply.js";
import { fromResponse } from "./web.js";

function isJson(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype === null ||
    Object.getPrototypeOf(prototype) === null ||
    Array.isArray(value) ||
    "toJSON" in value
  );
}

/** Makes a reply of whatever a handler returned. */
export function toReply(result: unknown, method: string): Reply {
  if (result instanceof Reply) return result;
  if (result === "") return new Reply("", { headers: { "content-type": PLAIN_TEXT } });
  if (typeof result === "string" || result instanceof Html) return new Reply(result);
  if (typeof result === "object" && result !== null) {
    if (result instanceof Uint8Array || Symbol.asyncIterator in result) {
      return new Reply(result as BodyInit, { headers: { "content-type": "application/octet-stream" } });
    }
    if (/^(?:Reply|Html)$/.test(result.constructor?.name)) {
      throw new TypeError(
        "the handler's reply was made by a second copy of plexus-server; run the copy that it imports",
      );
    }
    if (isJson(result)) return Reply.json(result);
    // Last, since the first mention of `Response` loads all of fetch.
    if (result instanceof Response) return fromResponse(result, method);
  }
  const kind = result === null ? "null" : `a ${(result as object).constructor?.name}`;
  throw new TypeError(
    `a handler returns text, html, a plain object, a Reply, a Response or undefined, not ${kind}`,
  );
}
