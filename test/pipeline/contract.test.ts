// One contract, on every transport.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { gunzipSync } from "node:zlib";
import { Hono } from "hono";
import { defineHandler, doGet, HttpError, html, Reply } from "plexus-server";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";

const raise = (error) => () => {
  throw error;
};
const post = (body, headers) => ({ method: "POST", body, headers });
const sha = (bytes) => createHash("sha1").update(bytes).digest("hex");

describe.each([
  ["the fast lane", {}],
  ["node:http", { fastLane: false }],
  ["HTTP/1.1 with TLS", { listen: { port: 0, tls: TLS } }],
  ["HTTP/2", { listen: { port: 0, tls: TLS } }],
])("%s", (transport, settings) => {
  async function start(map, config, files) {
    const site = await serveSite({
      files: { ...TLS_FILES, ...files },
      config: { ...settings, map, ...config },
    });
    if (transport !== "HTTP/2") return site;
    const session = session2(site.url);
    return { ...site, get: (target, options) => request2(session, target, options) };
  }

  test.each([
    ["text", () => "é", "é", "text/plain; charset=utf-8"],
    [
      "html",
      () => html`<p>${"<&'\">"}${[html`<i>`, null, 0]}`,
      "<p>&lt;&amp;&#39;&quot;&gt;<i>0",
      "text/html; charset=utf-8",
    ],
    ["an object", async () => ({ a: [1] }), '{"a":[1]}', "application/json"],
    ["an array", () => [], "[]", "application/json"],
    ["bytes", () => new Reply(new Uint8Array([65, 66]).subarray(1)), "B", undefined],
    ["a list", () => new Reply([Buffer.from("a"), "b"]), "ab", undefined],
    ["a stream", () => new Reply(Readable.from(["a", "", "b"])), "ab", undefined],
    ["a web stream", () => new Reply(new Blob(["ab"]).stream()), "ab", undefined],
    ["a Response", () => new Response("r", { headers: { "content-type": "text/x" } }), "r", "text/x"],
  ])("a handler returns %s", async (_, handler, text, type) => {
    const site = await start({ "/": handler });
    for (const [method, expected] of [
      ["GET", text],
      ["HEAD", ""],
      ["GET", text],
    ]) {
      const reply = await site.get("/", { method });
      expect([reply.status, reply.text, reply.headers["content-type"]]).toEqual([200, expected, type]);
      expect(reply.headers.date).toMatch(/ GMT$/);
    }
  });

  test("the longest prefix wins by whole segments, and undefined declines", async () => {
    const show = ({ mount, rest, encodedRest, query }) =>
      query.has(mount) ? undefined : `${mount} ${rest} ${encodedRest}`;
    const site = await start(
      { "/a/": show, "/a/b c": async (request) => show(request) },
      {},
      { "htdocs/a/f": "file" },
    );
    const texts = ["/a", "//a/./b%20c/%78%2Fy", "/a/b%20cd", "/a/b%20c?/a/b%20c", "/a/f?/a"].map(
      async (path) => (await site.get(path)).text,
    );
    expect(await Promise.all(texts)).toEqual([
      "/a  ",
      "/a/b c /x%2Fy /%78%2Fy",
      "/a /b cd /b%20cd",
      "/a /b c /b%20c",
      "file",
    ]);
  });

  test("repeated fields, Latin-1 values and trailers", async () => {
    const headers = { "Set-Cookie": ["a=1", "b=2"], "x-name": "é", connection: "x" };
    const site = await start({
      "/": () => new Reply("ü", { status: 201, headers, trailers: () => ({ "x-sum": 7 }) }),
    });
    const expected = {
      status: 201,
      text: "ü",
      headers: { "set-cookie": ["a=1", "b=2"], "x-name": "é" },
      trailers: { "x-sum": "7" },
    };
    expect(await site.get("/")).toMatchObject(expected);
  });

  test("errors are pages or JSON, and only HttpError shows its message", async () => {
    const map = {
      "/named": raise(new HttpError("forbidden", "<no>")),
      "/bug": async () => raise(new Error("hunter2\nforged"))(),
      "/split": () => new Reply("", { headers: { x: "a\r\nb: c" } }),
      "/number": () => 7,
    };
    const site = await start(map, { errorPages: { 404: "404.html" } }, { "404.html": "<p>Lost" });
    expect(await site.get("/named")).toMatchObject({
      status: 403,
      text: expect.stringContaining("<p>&lt;no&gt;</p>"),
    });
    expect((await site.get("/named", { headers: { accept: "application/json" } })).json()).toEqual({
      status: 403,
      error: "Forbidden",
      message: "<no>",
    });
    expect(await site.get("/nothing")).toMatchObject({ status: 404, text: "<p>Lost" });
    for (const path of ["/bug", "/split", "/number"]) {
      expect(await site.get(path)).toMatchObject({
        status: 500,
        text: expect.not.stringContaining("hunter2"),
      });
    }
    expect(site.log()).toMatch(/GET \/bug: 500: Error: hunter2%0aforged\n +at /);
  });

  test("a body is read as a stream, bytes, text or JSON, under its limit", async () => {
    const site = await start({
      "/echo": (request) => new Reply(request.stream()),
      "/bytes": async (request) => sha(await request.bytes()),
      "/text": (request) => request.text(),
      "/json": { handler: (request) => request.json(), bodySize: 16 },
    });
    const large = randomBytes(3_000_000);
    expect(sha((await site.get("/echo", post(large))).bytes)).toBe(sha(large));
    expect((await site.get("/bytes", post(Readable.from([large])))).text).toBe(sha(large));
    expect(
      (await site.get("/text", post(Buffer.of(0x80), { "content-type": "text/plain; charset=windows-1252" })))
        .text,
    ).toBe("€");
    expect((await site.get("/json", post('{"a":1}'))).text).toBe('{"a":1}');
    expect((await site.get("/json", post("{"))).status).toBe(400);
    expect((await site.get("/json", post("1".repeat(17)))).status).toBe(413);
    expect((await site.get("/json", post(Readable.from(["1".repeat(9), "1".repeat(9)])))).status).toBe(413);
  });

  test("a body that stalls is a 408, and a slow steady one is not", async () => {
    const site = await start({ "/": (request) => request.text() }, { limits: { idleTimeout: "400ms" } });
    async function* steady() {
      for (let count = 0; count < 12; count++)
        yield await new Promise((resolve) => setTimeout(resolve, 60, "x"));
    }
    expect((await site.get("/", post(Readable.from(steady())))).text).toHaveLength(12);
    const endings = [];
    const watched = await start(
      { "/": (request) => request.text() },
      { limits: { idleTimeout: "100ms" }, hooks: { onEnd: (_, ending) => endings.push(ending) } },
    );
    const other = new PassThrough();
    other.write("x");
    watched.get("/", post(other)).catch(() => {});
    await expect.poll(() => endings).toMatchObject([{ status: 408, outcome: "timedOut" }]);
  });

  test("a timeout is a 504 that aborts the signal, and a handler can clear it", async () => {
    let reason: unknown;
    const site = await start({
      "/slow": {
        timeout: "50ms",
        handler: ({ signal }) => once(signal, "abort").then(() => (reason = signal.reason)),
      },
      "/own": (request) => new Promise(() => request.setTimeout(10)),
      "/cleared": {
        timeout: "10ms",
        handler: (request) =>
          new Promise((resolve) => setTimeout(resolve, 80, request.clearTimeout() ?? "ok")),
      },
    });
    expect((await site.get("/slow")).status).toBe(504);
    expect(reason.status).toBe(504);
    expect((await site.get("/own")).status).toBe(504);
    expect((await site.get("/cleared")).text).toBe("ok");
  });

  test("a body that fails or falls short never looks complete", async () => {
    async function* failing() {
      yield "part";
      throw new Error("source failed");
    }
    const site = await start({
      "/fails": () => new Reply(failing()),
      "/short": () => new Reply(Readable.from(["ab"]), { headers: { "content-length": 5 } }),
      "/ok": () => "ok",
    });
    await expect(site.get("/fails")).rejects.toThrow();
    await expect(site.get("/short")).rejects.toThrow();
    expect((await site.get("/ok")).text).toBe("ok");
    expect(site.log()).toContain("source failed");
  });

  test("a stream that is not sent is let go of", async () => {
    const stream = new PassThrough();
    const site = await start({ "/": () => new Reply(stream, { headers: { etag: '"a"' } }) });
    expect((await site.get("/", { headers: { "if-none-match": '"a"' } })).status).toBe(304);
    await expect.poll(() => stream.destroyed).toBe(true);
  });

  test("the headers of every prefix apply, and guarded replies are private", async () => {
    const site = await start({
      "/": { headers: { "X-Top": "t", "X-Gone": "g", "Cache-Control": "public, max-age=60" } },
      "/a": { handler: () => "a", headers: { "x-gone": null }, allow: "127.0.0.0/8" },
    });
    const { headers } = await site.get("/a");
    expect([headers["x-top"], headers["x-gone"], headers["cache-control"]]).toEqual([
      "t",
      undefined,
      "private, max-age=60",
    ]);
    const missing = (await site.get("/none")).headers;
    expect([missing["x-top"], missing["cache-control"]]).toEqual(["t", undefined]);
  });

  test("handlers' text is compressed, but not events or guarded replies", async () => {
    const text = "word ".repeat(1000);
    const streamOf = (type) => () => new Reply(Readable.from([text]), { headers: { "content-type": type } });
    const site = await start({
      "/text": () => text,
      "/stream": streamOf("text/plain"),
      "/events": streamOf("text/event-stream"),
      "/guarded": { handler: () => text, allow: "all" },
    });
    const get = (path) => site.get(path, { headers: { "accept-encoding": "gzip" } });
    for (const path of ["/text", "/stream"]) expect(`${gunzipSync((await get(path)).bytes)}`).toBe(text);
    for (const path of ["/events", "/guarded"]) expect((await get(path)).text).toBe(text);
    expect((await site.get("/text")).headers.vary).toBe("Accept-Encoding");
  });

  test("a Hono app mounts as it is", async () => {
    const app = new Hono().post("/users/:id", async (c) =>
      c.json([c.req.param("id"), await c.req.json(), c.req.raw instanceof Request]),
    );
    const site = await start({ "/app": app, "/users": { handler: app, stripPrefix: false } });
    expect((await site.get("/app/users/7", post("[1]"))).json()).toEqual(["7", [1], true]);
    expect((await site.get("/users/8", post("2"))).json()).toEqual(["8", 2, true]);
  });

  test("a key that a handler declares is its own", async () => {
    const handler = defineHandler({
      options: { timeout: "never", loud: false, size: 1 },
      create: (options) => () => options,
    });
    const site = await start({ "/": { handler, timeout: "at dawn", loud: "yes" } });
    expect((await site.get("/")).json()).toEqual({ timeout: "at dawn", loud: true, size: 1 });
  });

  test("redirect keeps the rest of the path and the query", async () => {
    const site = await start({
      "/old": { handler: "redirect", to: "/né/", status: 301 },
      "/go": { handler: "redirect", to: "/", keepPath: false },
    });
    expect(await site.get("/old/a%20b?x=1")).toMatchObject({
      status: 301,
      headers: { location: "/n%C3%A9/a%20b?x=1" },
    });
    expect(await site.get("/go/x?y")).toMatchObject({ status: 302, headers: { location: "/" } });
  });

  test("doGet passes the other target's guards, and cannot loop", async () => {
    const site = await start({
      "/via": (request) => doGet(request, request.queryString || "/via"),
      "/open": () => "open",
      "/shut": { deny: "all" },
    });
    expect((await site.get("/via?/open")).text).toBe("open");
    expect((await site.get("/via?/shut")).status).toBe(403);
    expect((await site.get("/via")).status).toBe(500);
  });

  test("a guard function names the visitor, and users narrows", async () => {
    const site = await start({
      "/": {
        handler: ({ user, authType }) => `${user} ${authType}`,
        auth: { guard: async ({ headers }) => headers["x-who"] },
      },
      "/top": { auth: { users: "ann" } },
    });
    const as = (path, who) => site.get(path, { headers: who ? { "x-who": who } : {} });
    expect((await as("/", "bob")).text).toBe("bob Custom");
    expect([
      (await as("/")).status,
      (await as("/top", "bob")).status,
      (await as("/top", "ann")).status,
    ]).toEqual([403, 403, 200]);
  });

  test("limits on the target and the head", async () => {
    const site = await start({ "/": () => "ok" }, { limits: { targetLength: 100, headerSize: "2KB" } });
    expect((await site.get(`/${"a".repeat(99)}`)).status).toBe(200);
    expect((await site.get(`/${"a".repeat(100)}`)).status).toBe(414);
    expect((await site.get("/", { headers: { big: "a".repeat(2100) } })).status).toBe(431);
  });

  test("hooks see the raw target and the ending, and cannot break a request", async () => {
    const seen = [];
    const hooks = {
      onRequest: ({ target }) => seen.push(target) && raise(new Error("hook"))(),
      onEnd: (_, ending) => seen.push(ending),
    };
    const site = await start({ "/": () => "four" }, { hooks });
    expect((await site.get("//a/../%41")).text).toBe("four");
    await expect
      .poll(() => seen)
      .toMatchObject(["//a/../%41", { status: 200, bytes: 4, outcome: "completed" }]);
  });

  test("only a listed proxy is believed", async () => {
    const map = { "/": ({ address, scheme }) => `${address} ${scheme}`, "/inner": { allow: "10.0.0.0/8" } };
    const headers = { "x-forwarded-for": "10.1.1.1, 203.0.113.9, 127.0.0.2", "x-forwarded-proto": "https" };
    const trusting = await start(map, { trustProxy: "127.0.0.0/8" });
    expect((await trusting.get("/", { headers })).text).toBe("203.0.113.9 https");
    expect((await trusting.get("/inner", { headers })).status).toBe(403);
    expect((await trusting.get("/inner", { headers: { "x-forwarded-for": "10.1.1.1:443" } })).status).toBe(
      200,
    );
    expect((await trusting.get("/", { headers: { "x-forwarded-for": "unknown" } })).status).toBe(400);
    expect((await (await start(map, { trustProxy: "::1" })).get("/", { headers })).text).toMatch(
      /^127\.0\.0\.1 /,
    );
  });
});
