// What the pipeline does to a reply on its way out, on both protocols.
import { PassThrough, Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { Hono } from "hono";
import { doGet, Reply } from "plexus-server";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";

const GZIP = { headers: { "accept-encoding": "gzip" } };
const TEXT = { "content-type": "text/plain" };
const never = () => new Promise(() => {});

describe.each(["HTTP/1.1", "HTTP/2"])("%s", (protocol) => {
  async function start(map, files) {
    if (protocol === "HTTP/1.1") return serveSite({ files, config: { map } });
    const config = { map, listen: { port: 0, tls: TLS } };
    const site = await serveSite({ files: { ...TLS_FILES, ...files }, config });
    const session = session2(site.url);
    return { ...site, get: (target, options) => request2(session, target, options) };
  }

  test("a mount's Vary adds to the reply's own", async () => {
    const site = await start({ "/": { headers: { Vary: "Origin" } } }, { "htdocs/a.txt": "a".repeat(2000) });
    const { headers } = await site.get("/a.txt", GZIP);
    expect([headers["content-encoding"], headers.vary]).toEqual(["gzip", "Origin, Accept-Encoding"]);
    expect((await site.get("/none")).headers.vary).toBe("Origin, Accept");
  });

  test("a guarded reply loses the fields that a CDN would obey over private", async () => {
    const headers = { "cdn-cache-control": "max-age=60", "surrogate-control": "max-age=60" };
    const site = await start({ "/": { headers, allow: "all" } }, { "htdocs/a": "a" });
    const fields = Object.entries((await site.get("/a")).headers);
    expect(fields.filter(([name]) => name.endsWith("-control"))).toEqual([["cache-control", "private"]]);
  });

  test.each([
    [["x".repeat(1500)], "ended after 1500 of its 2000 bytes"],
    [["x".repeat(2500)], "longer than its stated 2000 bytes"],
    [[7], "not of number"],
  ])("a stream at fault is cut even when it is compressed: %#", async (chunks, cause) => {
    const headers = { ...TEXT, "content-length": 2000 };
    const site = await start({ "/": () => new Reply(Readable.from(chunks), { headers }) });
    await expect(site.get("/", GZIP)).rejects.toThrow();
    await expect.poll(site.log).toContain(cause);
  });

  test("a stream that fails before it is sent only cuts its reply", async () => {
    const failEarly = async () => {
      const reply = new Reply(new PassThrough().destroy(new Error("too early")));
      await delay(1);
      return reply;
    };
    const site = await start({ "/": failEarly });
    await expect(site.get("/")).rejects.toThrow();
    await expect.poll(site.log).toContain("too early");
  });

  test("a web stream that waits is cancelled when its compressed form is not sent", async () => {
    const cancelled = [];
    const waiting = () => new ReadableStream({ pull: never, cancel: () => void cancelled.push(true) });
    const site = await start({ "/": () => new Response(waiting(), { headers: TEXT }) });
    expect((await site.get("/", { ...GZIP, method: "HEAD" })).headers["content-encoding"]).toBe("gzip");
    await expect.poll(() => cancelled).toEqual([true]);
  });

  test("HEAD of an app states the length that the app does, or none", async () => {
    const app = new Hono()
      .get("/sized", (context) => context.text("abc", 200, { "content-length": "3" }))
      .get("/unsized", (context) => context.text("abc"));
    const site = await start({ "/": app });
    expect((await site.get("/sized", { method: "HEAD" })).headers["content-length"]).toBe("3");
    expect((await site.get("/unsized", { method: "HEAD" })).headers["content-length"]).toBeUndefined();
  });

  test("an app may cancel the request's body", async () => {
    const fetch = async ({ body }) => {
      const reader = body.getReader();
      await reader.read();
      await delay(20);
      void reader.read();
      await reader.cancel();
      return new Response("enough");
    };
    const site = await start({ "/": { fetch } });
    expect((await site.get("/", { method: "POST", body: Buffer.alloc(200_000) })).text).toBe("enough");
  });

  test("a body that proves too large for an app is a 413", async () => {
    const app = new Hono()
      .post("/", async (context) => context.text(await context.req.text()))
      .onError((_, context) => context.text("failed", 500));
    const site = await start({ "/": { handler: app, bodySize: 10 } });
    const body = Readable.from(["x".repeat(20)]);
    expect((await site.get("/", { method: "POST", body })).status).toBe(413);
  });

  test("a mount's timeout outlasts an internal request, and the inner mount's applies too", async () => {
    const site = await start({
      "/quick": { handler: () => "x", timeout: "1h" },
      "/outer": { handler: (request) => doGet(request, "/quick").then(never), timeout: "50ms" },
      "/slow": { handler: never, timeout: "50ms" },
      "/patient": (request) => doGet(request, "/slow"),
    });
    expect([(await site.get("/outer")).status, (await site.get("/patient")).status]).toEqual([504, 504]);
  });

  test("a query in raw UTF-8 is read as UTF-8", async () => {
    const site = await start({
      "/": ({ query, url }) => [query.get("q"), url.search],
      "/inner": (request) => doGet(request, "/?q=é"),
    });
    expect((await site.get("/inner")).json()).toEqual(["é", "?q=%C3%A9"]);
    const { status, text } = await site.get("/?q=\xc3\xa9");
    if (protocol === "HTTP/2") expect(text).toBe('["é","?q=%C3%A9"]');
    else expect(status).toBe(400);
  });
});
