import { createHash } from "node:crypto";
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { type Handler, Reply } from "plexus-server";
import { failureOf, note } from "./notes.ts";

export const BODIES: Record<string, Handler> = {
  echo: (request) => new Reply(request.stream()),
  hash: async (request) =>
    createHash("sha1")
      .update(await request.bytes())
      .digest("hex"),
  "read-text": (request) => request.text(),
  "read-json": async (request) => [await request.json()],
  "read-twice": async (request) => [await request.text(), String(await request.bytes())],
  "read-and-decline": async (request) => void (await request.bytes()),
  unread: () => "unread",

  async "read-some"(request) {
    for await (const _ of request.stream()) break;
    return "enough";
  },

  /** Notes how the reading ends: of the stream, or with `?bytes` of the whole. A failure takes time to clear up. */
  async watch(request) {
    const reading = request.query.has("bytes") ? request.bytes() : request.stream().toArray();
    note(request, "reading");
    await reading.then(
      () => note(request, "whole"),
      async (error) => {
        await delay(200);
        note(request, failureOf(error));
        throw error;
      },
    );
    return "whole";
  },

  async "read-slowly"(request) {
    await once(request.stream(), "readable");
    note(request, "holding");
    await once(request.signal, "abort");
    return "gone";
  },
};
