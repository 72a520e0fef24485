import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { Cases } from "./visitor.ts";

const LARGE = randomBytes(1_500_000);
const sha = (bytes: Buffer): string => createHash("sha1").update(bytes).digest("hex");
const chunked = (...chunks: (string | Buffer)[]): Readable => Readable.from(chunks);

/** Empty, chunked, cut and unread bodies. */
export const FRAMING_CASES: Cases = {
  async "an empty body is read at once"({ open, post, expect }) {
    expect((await post("/h/read-twice", undefined)).json()).toEqual(["", ""]);
    for (const [act, headers] of [
      ["read-text", { "content-length": 0 }],
      ["read-text", {}],
      ["echo", {}],
    ] as const) {
      const { body, reply } = open(`/h/${act}`, { method: "POST", headers });
      body.end();
      const { status, stream } = await reply;
      expect([status, await text(stream)]).toEqual([200, ""]);
    }
  },

  async "chunks reach the handler as they come"({ open, expect }) {
    const { body, reply } = open("/h/echo", { method: "POST" });
    body.write("first");
    const chunks = (await reply).stream[Symbol.asyncIterator]();
    expect(String((await chunks.next()).value)).toBe("first");
    body.end("second");
    expect(await text(chunks)).toBe("second");
  },

  async "a chunked body that is cut never looks whole"({ open, expectNotes }) {
    const { body, leave } = open("/h/watch", { method: "POST" });
    body.write("part");
    await expectNotes("reading");
    leave();
    await expectNotes("reading", "HttpError 400");
  },

  async "a body that is cut before its length never looks whole"({ open, expectNotes }) {
    const { body, leave } = open("/h/watch?bytes", { method: "POST", headers: { "content-length": 9 } });
    body.write("part");
    await expectNotes("reading");
    leave();
    await expectNotes("reading", "HttpError 400");
  },

  async "a body that is unread, or read in part, costs neither the reply nor the next request"({
    post,
    expect,
  }) {
    expect((await post("/h/unread", "GET /h/named HTTP/1.1\r\nHost: a\r\n\r\n")).text).toBe("unread");
    expect((await post("/h/unread", chunked(LARGE))).text).toBe("unread");
    expect((await post("/h/read-some", LARGE)).text).toBe("enough");
    expect((await post("/h/read-twice", "next")).json()).toEqual(["next", "next"]);
  },
};

export const BODY_CASES: Cases = {
  async "a body is read as a stream, bytes, text or JSON"({ post, expect }) {
    expect(sha((await post("/h/echo", LARGE)).bytes)).toBe(sha(LARGE));
    expect((await post("/h/hash", chunked(LARGE))).text).toBe(sha(LARGE));
    const type = { "content-type": "text/plain; charset=windows-1252" };
    expect((await post("/h/read-text", Buffer.of(0x80), type)).text).toBe("€");
    expect((await post("/h/read-json", chunked('{"a"', ":1}"))).json()).toEqual([{ a: 1 }]);
    expect((await post("/h/read-json", "{")).status).toBe(400);
  },

  async "a body past the mount's limit is a 413"({ post, expect }) {
    expect((await post("/small/read-text", "1".repeat(16))).status).toBe(200);
    expect((await post("/small/read-text", "1".repeat(17))).status).toBe(413);
    expect((await post("/small/read-text", chunked("1".repeat(9), "1".repeat(9)))).status).toBe(413);
  },

  async "a length of 0 is no body"({ open, expect }) {
    const { body, reply } = open("/h/request", { method: "POST", headers: { "content-length": 0 } });
    body.end();
    expect(JSON.parse(await text((await reply).stream)).hasBody).toBe(false);
  },

  async "100 Continue is sent at the first read"({ open, expect }) {
    const headers = { expect: "100-continue", "content-length": 2 };
    const read = open("/h/read-text", { method: "POST", headers });
    await once(read.body, "continue");
    read.body.end("ok");
    expect(await text((await read.reply).stream)).toBe("ok");
    const unread = open("/h/unread", { method: "POST", headers });
    let continued = false;
    unread.body.on("continue", () => {
      continued = true;
    });
    expect([(await unread.reply).status, continued]).toEqual([200, false]);
  },

  async "the next handler gets a body that one has read and declined"({ post, expect }) {
    expect((await post("/other/first/read-and-decline", "kept")).text).toBe(
      "other POST undefined undefined kept",
    );
  },

  async "an upload is taken no faster than the handler reads"({ open, expect, expectNotes }) {
    const { body, leave } = open("/h/read-slowly", { method: "POST" });
    body.write("x");
    await expectNotes("holding");
    const drains = () => once(body, "drain", { signal: AbortSignal.timeout(300) }).then(Boolean, () => false);
    let sent = 0;
    while (sent < 64e6 && (body.write(LARGE) || (await drains()))) sent += LARGE.length;
    leave();
    expect(sent).toBeLessThan(32e6);
  },
};
