// Requests and replies that node:http2 treats unlike node:http.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { constants } from "node:http2";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { type HttpRequest, Reply } from "plexus-server";
import { describe, expect, test } from "vitest";
import { listening, plain, sh } from "../handlers/gateways/support.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { launch } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

async function start(map: object, files: object = {}) {
  const config = { listen: { port: 0, tls: TLS }, limits: { idleTimeout: "2s" }, map };
  const site = await serveSite({ files: { ...TLS_FILES, ...files }, config });
  return { ...site, session: session2(site.url) };
}

describe.each([
  ["END_STREAM on the HEADERS frame", {}, { endStream: true }],
  ["an empty DATA frame", {}, {}],
  ["an empty DATA frame and Content-Length: 0", { "content-length": "0" }, {}],
  ["trailers alone", {}, { waitForTrailers: true }],
])("an empty body, sent as %s,", (_, headers, options) => {
  /** The guard makes the body end before anything reads it. */
  const auth = { guard: () => new Promise((resolve) => setTimeout(resolve, 20, true)) };

  async function post({ session }: Awaited<ReturnType<typeof start>>, path: string) {
    const type = { "content-type": "application/x-www-form-urlencoded", accept: "application/json" };
    const stream = session.request({ ":method": "POST", ":path": path, ...type, ...headers }, options);
    stream.on("wantTrailers", () => stream.sendTrailers({ "x-sum": "0" })).end();
    const [head] = await once(stream, "response");
    return [head[":status"], await text(stream)];
  }

  test("is empty to every way of reading it", async () => {
    const site = await start({
      "/": { auth },
      "/bytes": async (request: HttpRequest) => `[${await request.bytes()}]`,
      "/text": async (request: HttpRequest) => `[${await request.text()}]`,
      "/stream": async (request: HttpRequest) => `[${await text(request.stream())}]`,
      "/web": { handler: { fetch: async (request: Request) => new Response(`[${await request.text()}]`) } },
      "/json": (request: HttpRequest) => request.json(),
    });
    for (const path of ["/bytes", "/text", "/stream", "/web"])
      expect(await post(site, path)).toEqual([200, "[]"]);
    expect(await post(site, "/json")).toEqual([400, expect.stringContaining("is not JSON")]);
  });

  test("is empty to proxy, cgi and form", async () => {
    const port = await listening(
      http.createServer(async (request, response) => response.end(`[${await text(request)}]`)),
    );
    const map = {
      "/": { auth },
      "/proxy": { handler: "proxy", to: `http://127.0.0.1:${port}` },
      "/cgi": { handler: "cgi", script: "echo.cgi" },
      "/form": { handler: "form", store: "posts.jsonl" },
    };
    const site = await start(map, { "echo.cgi": plain('printf "[%s]" "$(cat)"') });
    expect(await post(site, "/proxy")).toEqual([200, "[]"]);
    expect(await post(site, "/cgi")).toEqual([200, "[]"]);
    expect((await post(site, "/form"))[0]).toBe(201);
    expect(JSON.parse(readFileSync(join(site.folder, "posts.jsonl"), "utf8")).fields).toEqual({});
  });
});

describe("a reply", () => {
  const framing =
    /^(?:connection|content-length|date|http2-settings|keep-alive|proxy-connection|te|upgrade)$/;
  const known = Object.entries(constants).flatMap(([key, name]) =>
    key.startsWith("HTTP2_HEADER_") && !String(name).startsWith(":") ? [String(name)] : [],
  );
  const names = known.filter((name) => !framing.test(name) && !/transfer-encoding|cookie|^host$/.test(name));
  const twice = Object.fromEntries(names.map((name) => [name, ["a", "b"]]));
  const joined = Object.fromEntries(names.map((name) => [name, "a, b"]));

  test("may repeat any field, in its head and in its trailers", async () => {
    const site = await start({ "/": () => new Reply("ok", { headers: twice, trailers: twice }) });
    expect(await request2(site.session, "/")).toMatchObject({
      text: "ok",
      headers: joined,
      trailers: joined,
    });
  });

  test("says once what it says twice, but for a coding", async () => {
    const headers = { location: ["/a", "/a"], "content-encoding": ["x", "x"], "set-cookie": ["a=1", "b=2"] };
    const site = await start({ "/": () => new Reply(null, { status: 302, headers }) });
    expect((await request2(site.session, "/")).headers).toMatchObject({
      location: "/a",
      "content-encoding": "x, x",
      "set-cookie": ["a=1", "b=2"],
    });
  });

  test("of a script may have two languages", async () => {
    const script = sh("printf 'Status: 200\\nContent-Language: en\\nContent-Language: fr\\n\\nok'");
    const site = await start({ "/": { handler: "cgi", script: "a.cgi" } }, { "a.cgi": script });
    const { headers, text } = await request2(site.session, "/");
    expect([headers["content-language"], text]).toEqual(["en, fr", "ok"]);
  });

  test.each([200, 426])("with status %d loses the fields of the connection", async (status) => {
    const hop = ["connection", "http2-settings", "keep-alive", "proxy-connection", "te", "upgrade"];
    const headers = Object.fromEntries([...hop, "transfer-encoding"].map((name) => [name, "x"]));
    const trailers = { ...headers, "content-length": "9", "x-sum": "1" };
    const site = await start({ "/": () => new Reply("ok", { status, headers, trailers }) });
    const reply = await request2(site.session, "/");
    expect(Object.keys(reply.headers)).toEqual([":status", "content-type", "content-length", "date"]);
    expect([reply.text, Object.entries(reply.trailers)]).toEqual(["ok", [["x-sum", "1"]]]);
  });

  test("loses the blanks around a value, which would void the field", async () => {
    const site = await start({ "/": () => new Reply("", { headers: { a: " 1\t", b: ["2 ", "\xa0"] } }) });
    expect((await request2(site.session, "/")).headers).toMatchObject({ a: "1", b: "2, \xa0" });
  });

  test.each([() => "text", () => Readable.from(["text"])])("with status 205 has no content", async (body) => {
    const site = await start({ "/": () => new Reply(body(), { status: 205 }) });
    expect(await request2(site.session, "/")).toMatchObject({ status: 205, text: "" });
  });
});

test("a client that is cut off while its download waits is let go of before any timeout", async () => {
  let piece = 0;
  // Pieces of uneven size, as from an upstream.
  const body = new Readable({
    read: () => setImmediate(() => body.push(Buffer.alloc(piece++ % 2 ? 65_536 : 29_696))),
  });
  const config = { listen: { port: 0, tls: TLS }, map: { "/": () => new Reply(body) } };
  const site = await serveSite({ files: TLS_FILES, config });
  const { child } = launch(process.execPath, [
    "-e",
    `const options = { rejectUnauthorized: false, settings: { initialWindowSize: 2 ** 30 } };
    const session = require("http2").connect(process.argv[1], options, () => session.setLocalWindowSize(2 ** 30));
    session.request().once("data", () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000));`,
    site.url,
  ]);
  let seen = -1;
  function hasStalled(): boolean {
    const before = seen;
    seen = piece;
    return piece === before && piece > 10;
  }
  await expect.poll(hasStalled, { interval: 200 }).toBe(true);
  child.kill("SIGKILL");
  await expect.poll(() => body.destroyed).toBe(true);
});

test("a client that goes on sending after its refusal is told to stop, with no error", async () => {
  const config = { listen: { port: 0, tls: TLS }, map: { "/": () => new Reply("no", { status: 403 }) } };
  const session = session2((await serveSite({ files: TLS_FILES, config })).url);
  const stream = session.request({ ":method": "PUT" }).on("error", () => {});
  stream.write("never ended");
  let body = "";
  stream.on("data", (chunk) => {
    body += chunk;
  });
  await expect.poll(() => stream.closed).toBe(true);
  expect([body, stream.rstCode]).toEqual(["no", constants.NGHTTP2_NO_ERROR]);
});
