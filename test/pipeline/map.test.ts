// The map, its limits and its hooks, on every transport. test/contract/ has what a handler sees and does.
import { once } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { Hono } from "hono";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";

const raise = (error) => () => {
  throw error;
};
const post = (body, headers) => ({ method: "POST", body, headers });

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

  test("a Hono app mounts as it is", async () => {
    const app = new Hono().post("/users/:id", async (c) =>
      c.json([c.req.param("id"), await c.req.json(), c.req.raw instanceof Request]),
    );
    const site = await start({ "/app": app, "/users": { handler: app, stripPrefix: false } });
    expect((await site.get("/app/users/7", post("[1]"))).json()).toEqual(["7", [1], true]);
    expect((await site.get("/users/8", post("2"))).json()).toEqual(["8", 2, true]);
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
