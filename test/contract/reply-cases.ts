import { gunzipSync } from "node:zlib";
import type { Cases, Visitor } from "./visitor.ts";

const WORDS = "word ".repeat(1000);

/** What a handler returns, and the text, type and length that come of it. */
const RESULTS = [
  ["text", "é", "text/plain; charset=utf-8", "2"],
  ["nothing", "", "text/plain; charset=utf-8", "0"],
  ["html", "<p>&lt;&amp;&#39;&quot;&gt;<i>0", "text/html; charset=utf-8", "31"],
  ["object", '{"a":[1]}', "application/json", "9"],
  ["array", "[]", "application/json", "2"],
  ["bytes", "B", undefined, "1"],
  ["list", "ab", undefined, "2"],
  ["slices", "<0123456789>", "text/plain", "12"],
  ["stream", "ab", undefined, undefined],
  ["web-stream", "ab", undefined, undefined],
  ["response", "r", "text/x", undefined],
];

const resultCases = RESULTS.map(([act, text, type, length]) => [
  `GET and HEAD of a handler that returns ${act}`,
  async ({ get, expect }: Visitor) => {
    for (const method of ["HEAD", "GET"]) {
      const { status, headers, ...reply } = await get(`/h/${act}`, { method });
      expect([status, reply.text, headers["content-type"], headers["content-length"]]).toEqual([
        200,
        method === "GET" ? text : "",
        type,
        length,
      ]);
      expect(headers.date).toMatch(/ GMT$/);
    }
  },
]);

export const REPLY_CASES: Cases = {
  ...Object.fromEntries(resultCases),

  async "a 204 has no body"({ get, expect }) {
    const { status, text, headers } = await get("/h/no-content");
    expect([status, text, headers["content-length"]]).toEqual([204, "", undefined]);
  },

  async "repeated fields, Latin-1 values and trailers"({ get, expect }) {
    expect(await get("/h/fields")).toMatchObject({
      status: 201,
      text: "ü",
      headers: { "set-cookie": ["a=1", "b=2"], "content-language": "en, nb", "x-name": "é" },
      trailers: { "x-sum": "7" },
    });
  },

  async "an HttpError is a page or JSON, with its message and fields"({ get, expect }) {
    expect(await get("/h/named")).toMatchObject({
      status: 403,
      text: expect.stringContaining("<p>&lt;no&gt;</p>"),
      headers: { "x-why": "because" },
    });
    expect((await get("/h/named", { headers: { accept: "application/json" } })).json()).toEqual({
      status: 403,
      error: "Forbidden",
      message: "<no>",
    });
    expect(await get("/h/missing")).toMatchObject({ status: 404, text: "<p>Lost" });
  },

  async "any other failure is a 500 whose cause only the log gets"({ get, log, expect }) {
    for (const act of ["bug", "split", "number"])
      expect(await get(`/h/${act}`)).toMatchObject({
        status: 500,
        text: expect.not.stringContaining("hunter2"),
      });
    await expect.poll(log).toMatch(/GET \/h\/bug: 500: Error: hunter2%0aforged\n +at .*replies\.ts/);
  },

  async "a body that fails or falls short never looks complete"({ get, log, expect }) {
    await expect(get("/h/fails")).rejects.toThrow();
    await expect(get("/h/short")).rejects.toThrow();
    await expect.poll(log).toContain("source failed");
  },

  async "a file that cannot be opened is an error page"({ get, expect }) {
    expect((await get("/h/lost-file")).status).toBe(500);
  },

  async "a stream that is not sent is let go of"({ get, expect, expectNotes }) {
    expect((await get("/h/unsent", { headers: { "if-none-match": '"a"' } })).status).toBe(304);
    await expectNotes("closed");
  },

  async "text is compressed, but not events or a part of a file"({ get, expect }) {
    const packed = (act: string) => get(`/h/${act}`, { headers: { "accept-encoding": "gzip" } });
    for (const [act, text] of [
      ["words", WORDS],
      ["word-stream", WORDS],
      ["word-list", `${WORDS}!`],
    ]) {
      const { bytes, headers } = await packed(act);
      expect([String(gunzipSync(bytes)), headers.vary, "content-length" in headers]).toEqual([
        text,
        "Accept-Encoding",
        act !== "word-stream",
      ]);
    }
    expect((await packed("word-events")).text).toBe(WORDS);
    expect((await packed("word-file")).text).toBe(`${WORDS}0123456789`);
  },

  async "ranges apply to text and files, and not to streams"({ get, expect }) {
    const ranged = async (target: string, more = {}) => {
      const { status, text, headers } = await get(target, { headers: { range: "bytes=1-3", ...more } });
      return [status, text, headers["content-range"], headers.vary];
    };
    expect(await ranged("/h/words")).toEqual([206, "ord", "bytes 1-3/5000", "Accept-Encoding"]);
    expect(await ranged("/h/file")).toEqual([206, "123", "bytes 1-3/10", undefined]);
    expect(await ranged("/h/stream")).toEqual([200, "ab", undefined, undefined]);
    expect(await ranged("/h/marked/slices", { "if-range": '"mount"' })).toEqual([
      206,
      "012",
      "bytes 1-3/12",
      undefined,
    ]);
  },

  async "a mount's headers apply, and a guarded reply is private and not compressed"({ get, expect }) {
    expect((await get("/h/marked/text")).headers).toMatchObject({
      "x-top": "t",
      "cache-control": "public, max-age=60",
    });
    expect(
      await get("/h/guard/words", { headers: { "x-who": "ann", "accept-encoding": "gzip" } }),
    ).toMatchObject({
      text: WORDS,
      headers: { "cache-control": "private" },
    });
  },
};
