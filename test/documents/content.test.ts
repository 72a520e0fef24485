import { randomBytes } from "node:crypto";
import {
  appendFileSync,
  chmodSync,
  readdirSync,
  readlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, gunzipSync, gzipSync } from "node:zlib";
import { deduceContent, html, Reply, rawFd, rawFile, safeOpen, wrapFd, wrapFile } from "plexus-server";
import { expect, test } from "vitest";
import { rawSocket } from "../support/client.ts";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const HUNDRED = Buffer.from(Array.from({ length: 100 }, (_, index) => index + 1));
const taking = (coding, more) => ({ headers: { "accept-encoding": coding, ...more } });

function openIn(folder) {
  const targets = readdirSync("/proc/self/fd").map((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return "";
    }
  });
  return targets.filter((target) => target.startsWith(join(folder, "htdocs")));
}

test.each([
  ["bytes=-8", 206, "bytes 92-99/100", HUNDRED.subarray(92)],
  ["bytes=90-999", 206, "bytes 90-99/100", HUNDRED.subarray(90)],
  ["bytes=0-10,5-20", 206, "bytes 0-20/100", HUNDRED.subarray(0, 21)],
  ["bytes=100-", 416, "bytes */100", undefined],
  ["bytes=5-2", 200, undefined, HUNDRED],
  ["lines=1-2", 200, undefined, HUNDRED],
])("Range: %s", async (range, status, contentRange, bytes) => {
  const reply = await (await serveSite({ files: { "htdocs/f": HUNDRED } })).get("/f", { headers: { range } });
  expect([reply.status, reply.headers["content-range"]]).toEqual([status, contentRange]);
  if (bytes) expect(reply.bytes).toEqual(bytes);
});

test.each([100, 5_000_000])("several ranges of %i bytes are multipart", async (size) => {
  const site = await serveSite({ files: { "htdocs/f.txt": "0123456789".repeat(size / 10) } });
  const { headers, text } = await site.get("/f.txt", { headers: { range: "bytes=0-1,52-53" } });
  const boundary = headers["content-type"].replace("multipart/byteranges; boundary=", "");
  const part = (range, data) =>
    `\r\n--${boundary}\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Range: bytes ${range}/${size}\r\n\r\n${data}`;
  expect(text).toBe(`${part("0-1", "01")}${part("52-53", "23")}\r\n--${boundary}--\r\n`);
});

test("preconditions", async () => {
  const site = await serveSite({ files: { "htdocs/f": HUNDRED } });
  const { etag, "last-modified": date } = (await site.get("/f")).headers;
  const old = "Sat, 01 Jan 2000 00:00:00 GMT";
  const range = "bytes=0-0";
  for (const [headers, status] of [
    [{ "if-none-match": `"x", W/${etag}` }, 304],
    [{ "if-none-match": "*" }, 304],
    [{ "if-none-match": '"x"', "if-modified-since": date }, 200],
    [{ "if-modified-since": date }, 304],
    [{ "if-modified-since": old }, 200],
    [{ "if-modified-since": "2999" }, 200],
    [{ "if-match": '"x"' }, 412],
    [{ "if-match": `W/${etag}` }, 412],
    [{ "if-match": etag, "if-unmodified-since": old }, 200],
    [{ "if-unmodified-since": old }, 412],
    [{ range, "if-range": etag }, 206],
    [{ range, "if-range": date }, 206],
    [{ range, "if-range": '"x"' }, 200],
    [{ range, "if-range": old }, 200],
  ]) {
    expect((await site.get("/f", { headers })).status, JSON.stringify(headers)).toBe(status);
  }
});

test("every save gives new bytes and a new ETag, even with one size and a fixed mtime", async () => {
  const site = await serveSite();
  const file = join(site.folder, "htdocs/f");
  const tags = new Set();
  for (let round = 100; round < 160; round++) {
    writeFileSync(file, String(round));
    utimesSync(file, 1, 1);
    // Every so often the file is asked for until it is old enough to be cached.
    for (const until = Date.now() + (round % 10 === 0 ? 50 : 0); Date.now() < until; ) await site.get("/f");
    const { text, headers } = await site.get("/f");
    expect([text, headers["last-modified"]]).toEqual([String(round), undefined]);
    tags.add(headers.etag);
  }
  expect(tags.size).toBe(60);
});

test("replicas agree on ETags, whatever their caches", async () => {
  const files = { "htdocs/small": "same", "htdocs/large": Buffer.alloc(2 ** 23) };
  const tagsOf = async (config) => {
    const site = await serveSite({ files, config });
    utimesSync(join(site.folder, "htdocs/large"), 1e9, 1e9 + 0.5);
    return [(await site.get("/small")).headers.etag, (await site.get("/large")).headers.etag];
  };
  expect(await tagsOf({})).toEqual(await tagsOf({ limits: { cacheSize: 0 } }));
});

test.each(["grows", "shrinks"])("a file that %s while it is sent", async (change) => {
  const size = 48 * 2 ** 20;
  const site = await serveSite({ files: { "htdocs/f": Buffer.alloc(size) } });
  const client = await rawSocket(site.port);
  client.socket.once("data", () => {
    if (change === "grows") appendFileSync(join(site.folder, "htdocs/f"), "more");
    else truncateSync(join(site.folder, "htdocs/f"), 10);
  });
  client.socket.write(
    `GET /f HTTP/1.1\r\nHost: a\r\n${change === "grows" ? "Connection: close\r\n" : ""}\r\n`,
  );
  const received = await client.closed;
  const length = received.length - received.indexOf("\r\n\r\n") - 4;
  expect(Math.sign(length - size)).toBe(change === "grows" ? 0 : -1);
});

test("compressed siblings are negotiated, each with its own ETag", async () => {
  const [gz, br] = [gzipSync("js"), brotliCompressSync("js")];
  const site = await serveSite({
    files: { "htdocs/a.js": "js", "htdocs/a.js.gz": gz, "htdocs/a.js.br": br },
  });
  const replies = await Promise.all(
    ["gzip, br", "gzip, br;q=0.5", "br;q=0"].map((coding) => site.get("/a.js", taking(coding))),
  );
  expect(replies.map(({ bytes }) => bytes)).toEqual([br, gz, Buffer.from("js")]);
  expect(replies.map(({ headers }) => headers["content-encoding"])).toEqual(["br", "gzip", undefined]);
  expect(new Set(replies.map(({ headers }) => headers.etag)).size).toBe(3);
  for (const { headers } of replies)
    expect(headers).toMatchObject({
      vary: "Accept-Encoding",
      "content-type": "text/javascript; charset=utf-8",
    });

  utimesSync(join(site.folder, "htdocs/a.js.br"), 1e9, 1e9);
  expect((await site.get("/a.js", taking("br"))).text).toBe("js");
});

test.each([
  ["a moment before the file", 1_700_000_000.45, "copy"],
  ["with the file's time in whole seconds", 1_700_000_000, "copy"],
  ["a second before the file was saved", 1_699_999_999.5, "file"],
])("a sibling written %s", async (_, time, expected) => {
  const site = await serveSite({ files: { "htdocs/a.js": "file", "htdocs/a.js.gz": "copy" } });
  utimesSync(join(site.folder, "htdocs/a.js"), 0, 1_700_000_000.5);
  utimesSync(join(site.folder, "htdocs/a.js.gz"), 0, time);
  expect((await site.get("/a.js", taking("gzip"))).text).toBe(expected);
});

test("a sibling that the server may not read does not keep the file from being sent", async () => {
  const files = { "htdocs/a.js": "file", "htdocs/a.js.gz": "copy" };
  const site = await startPlexus({ files, config: process.getuid() === 0 ? { user: "nobody" } : {} });
  chmodSync(join(site.folder, "htdocs/a.js.gz"), 0);
  expect((await site.get("/a.js", taking("gzip"))).text).toBe("file");
});

test("a page stored only gzipped", async () => {
  const packed = gzipSync("<p>é");
  const files = { "htdocs/p.html.gz": packed };
  const site = await serveSite({ files });
  const type = "text/html; charset=utf-8";
  expect(await site.get("/p.html", taking("gzip"))).toMatchObject({
    bytes: packed,
    headers: { "content-encoding": "gzip", "content-type": type },
  });
  expect(await site.get("/p.html")).toMatchObject({
    text: "<p>é",
    headers: { "content-type": type, vary: "Accept-Encoding" },
  });
  const named = await site.get("/p.html.gz", taking("gzip"));
  expect([named.bytes, named.headers["content-encoding"], named.headers["content-type"]]).toEqual([
    packed,
    undefined,
    "application/gzip",
  ]);
  const labelling = await serveSite({ files, config: { map: { "/": { labelEncodings: true } } } });
  expect((await labelling.get("/p.html.gz")).headers).toMatchObject({
    "content-encoding": "gzip",
    "content-type": type,
  });
});

test.each([2000, 5_000_000])(
  "text of %i bytes is compressed, with validators and ranges still right",
  async (size) => {
    const text = "word ".repeat(size / 5);
    const site = await serveSite({ files: { "htdocs/t.txt": text } });
    const [plain, br, gz] = await Promise.all(
      ["", "br", "gzip"].map((coding) => site.get("/t.txt", taking(coding))),
    );
    expect([plain.text, `${brotliDecompressSync(br.bytes)}`, `${gunzipSync(gz.bytes)}`]).toEqual([
      text,
      text,
      text,
    ]);
    expect(new Set([plain, br, gz].map(({ headers }) => headers.etag)).size).toBe(3);
    expect(await site.get("/t.txt", taking("br", { "if-none-match": br.headers.etag }))).toMatchObject({
      status: 304,
      headers: { vary: "Accept-Encoding" },
    });
    expect((await site.get("/t.txt", taking("br", { range: "bytes=0-3" }))).text).toBe("word");
    expect(
      (await site.get("/t.txt", taking("br", { range: "bytes=4-", "if-range": br.headers.etag }))).bytes,
    ).toEqual(br.bytes.subarray(4));
    writeFileSync(join(site.folder, "htdocs/t.txt"), text.toUpperCase());
    expect(`${brotliDecompressSync((await site.get("/t.txt", taking("br"))).bytes)}`).toBe(
      text.toUpperCase(),
    );
  },
);

test("types come from the name, the config and the content", async () => {
  const latin = (text) => Buffer.from(text, "latin1");
  const cases = {
    "a.wasm": ["\0asm", "application/wasm"],
    "a.mjs": ["1", "text/javascript; charset=utf-8"],
    "source.ts": ["let a: 1", "text/plain; charset=utf-8"],
    "video.ts": [latin("\x47\x40\x00\x10"), "video/mp2t"],
    "utf8.txt": ["é", "text/plain; charset=utf-8"],
    "latin.html": [latin('<meta charset="iso-8859-1">\xe9'), "text/html"],
    "ascii.html": ['<meta charset="iso-8859-1">', "text/html"],
    README: ["文".repeat(400), "text/plain; charset=utf-8"],
    binary: [latin("\x01\x02\xff\xfe\x03"), "application/octet-stream"],
    "a.OWN": ["", "application/x-own"],
  };
  const files = Object.fromEntries(
    Object.entries(cases).map(([name, [content]]) => [`htdocs/${name}`, content]),
  );
  const site = await serveSite({ files, config: { types: { ".own": "application/x-own" } } });
  for (const [name, [, type]] of Object.entries(cases))
    expect((await site.get(`/${name}`)).headers["content-type"], name).toBe(type);
});

test("deduceContent gives both type and encoding", () => {
  const folder = tree({ "notes.gz": gzipSync("text") });
  expect(deduceContent("a.html.gz")).toEqual({ type: "text/html", encoding: "gzip" });
  expect(deduceContent("a.tar.lz", { encodings: { lz: "lzip" } })).toEqual({
    type: "application/x-tar",
    encoding: "lzip",
  });
  expect(deduceContent(join(folder, "notes.gz"))).toEqual({ type: "text/plain", encoding: "gzip" });
});

test("aborted downloads, 304s, 412s and HEADs leave no descriptor open", async () => {
  const large = randomBytes(20 * 2 ** 20);
  const site = await serveSite({ files: { "htdocs/f": large } });
  const { headers, bytes } = await site.get("/f");
  expect(bytes.equals(large)).toBe(true);
  await site.get("/f", { method: "HEAD" });
  await site.get("/f", { headers: { "if-none-match": headers.etag } });
  await site.get("/f", { headers: { "if-match": '"x"' } });
  const client = await rawSocket(site.port);
  client.socket.pause().write("GET /f HTTP/1.1\r\nHost: a\r\n\r\n");
  await expect.poll(() => openIn(site.folder)).toHaveLength(1);
  client.socket.destroy();
  await expect.poll(() => openIn(site.folder)).toEqual([]);
});

test("translators apply when the client lists HTML", async () => {
  const files = {
    "htdocs/a.md": "# Title\n\n<b>raw</b>",
    "htdocs/a.up": "shout",
    "up.ts":
      'import { html } from "plexus-server"; export default (text: string, { end }) => ({ body: html.raw(text.toUpperCase() + end) });',
  };
  const site = await serveSite({
    files,
    config: { translators: { ".up": { translator: "./up.ts", end: "!" } } },
  });
  const browser = { headers: { accept: "text/html,*/*" } };
  const page = await site.get("/a.md", browser);
  expect(page.text).toMatch(/<title>Title<\/title>.*<b>raw/s);
  expect(page.headers.vary).toMatch(/^Accept\b/);
  expect(
    (await site.get("/a.md", { headers: { ...browser.headers, "if-none-match": page.headers.etag } })).status,
  ).toBe(304);
  expect((await site.get("/a.md?raw", browser)).text).toBe(files["htdocs/a.md"]);
  expect(await site.get("/a.md", { headers: { accept: "*/*" } })).toMatchObject({
    text: files["htdocs/a.md"],
    headers: { vary: page.headers.vary },
  });
  expect((await site.get("/a.up", browser)).text).toContain("SHOUT!");
});

test("handlers can wrap and join files", async () => {
  const folder = tree({
    "in/a.css": "AAA",
    "in/b": "BBB",
    "in/.dot": "",
    "in/out": { link: "../secret" },
    secret: "",
  });
  const open = async (request) => {
    const file = await safeOpen(join(folder, "in"), request.query.get("f") ?? "b");
    request.defer(() => file.close());
    return file;
  };
  const map = {
    "/wrap": (request) => wrapFile(request, join(folder, "in/a.css")),
    "/fd": async (request) => wrapFd(await open(request), "text/x-b"),
    "/join": async (request) =>
      new Reply([rawFile(join(folder, "in/a.css")), html`<hr>`, rawFd(await open(request))]),
    "/gone": () => new Reply({ file: join(folder, "gone"), offset: 0, length: 1 }),
  };
  const site = await serveSite({ config: { map } });
  expect(await site.get("/wrap")).toMatchObject({
    text: "AAA",
    headers: { "content-type": "text/css; charset=utf-8" },
  });
  expect(await site.get("/fd")).toMatchObject({ text: "BBB", headers: { "content-type": "text/x-b" } });
  expect((await site.get("/join", { headers: { range: "bytes=2-7" } })).text).toBe("A<hr>B");
  for (const name of ["../secret", ".dot", "out", "", "b%00"])
    expect((await site.get(`/fd?f=${name}`)).status, name).toBe(404);
  expect((await site.get("/gone")).status).toBe(500);
});
