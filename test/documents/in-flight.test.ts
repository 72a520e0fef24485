import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readlinkSync, statSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { html } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { createFileCache } from "../../src/site/file-cache.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const SIZE = 2_000_000;
const TEXT = Buffer.from(randomBytes(SIZE).toString("base64").slice(0, SIZE));

function filesOpenIn(folder) {
  return readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(join(folder, "htdocs"));
    } catch {
      return false;
    }
  }).length;
}

/** A site of thirteen files, and visitors who take a reply's head and then stop reading. */
async function slowReaders(protocol, cacheSize) {
  // Unlike TCP, a Unix socket does not buffer megabytes.
  const socketPath = join(tree(), "socket");
  const names = Array.from({ length: 13 }, (_, index) => `/${index}.txt`);
  const files = Object.fromEntries(names.map((name) => [`htdocs${name}`, TEXT]));
  let ended = 0;
  const hooks = { onEnd: () => ended++ };
  const site = await serveSite({
    files: { ...files, ...TLS_FILES },
    config: { listen: [{ port: 0, tls: TLS }, `unix:${socketPath}`], hooks, limits: { cacheSize } },
  });
  const streams = [];
  const session = session2(site.url);
  const begin = async (path, headers = {}) => {
    const sent =
      protocol === "HTTP/2"
        ? session.request({ ":path": path, ...headers })
        : http.get({ socketPath, path, headers, agent: false });
    streams.push(sent.on("error", () => {}));
    onTestFinished(() => void sent.destroy());
    const [response] = await once(sent, "response");
    return protocol === "HTTP/2"
      ? { headers: response, body: sent }
      : { headers: response.headers, body: response };
  };
  const beginAll = async (paths, headers) => {
    const replies = [];
    for (const path of paths) replies.push(await begin(path, headers));
    return replies;
  };
  const leave = async () => {
    for (const stream of streams) stream.destroy();
    await expect.poll(() => ended).toBe(streams.length);
    await expect.poll(() => filesOpenIn(site.folder)).toBe(0);
  };
  return { folder: site.folder, names, beginAll, leave, fromDisk: () => filesOpenIn(site.folder) };
}

test.each([
  ["HTTP/1", {}, 0],
  ["HTTP/1", { range: "bytes=1000-" }, 1000],
  ["HTTP/2", {}, 0],
  ["HTTP/2", { range: "bytes=1000-" }, 1000],
])(
  "on %s with %j, what does not fit in half of cacheSize is sent from disk",
  async (protocol, headers, start) => {
    const { names, beginAll, leave, fromDisk } = await slowReaders(protocol, SIZE * 7);
    const replies = await beginAll(names.slice(0, 8), headers);
    expect(fromDisk()).toBe(5);
    expect(new Set(replies.map((reply) => reply.headers.etag)).size).toBe(1);
    expect((await buffer(replies[7].body)).equals(TEXT.subarray(start))).toBe(true);

    await leave();
    await beginAll(names.slice(8, 12), headers);
    expect(fromDisk()).toBe(1);
  },
);

test("the readers of one file share its memory", async () => {
  const { folder, names, beginAll, fromDisk } = await slowReaders("HTTP/2", SIZE * 7);
  // Until it is a moment old, a file is read anew for each request.
  await expect
    .poll(() => Date.now() - statSync(join(folder, "htdocs", names[0])).ctimeMs)
    .toBeGreaterThan(25);
  await beginAll(Array(8).fill(names[0]));
  expect(fromDisk()).toBe(0);
});

test.each(["HTTP/1", "HTTP/2"])("on %s, compressed forms in flight are bounded too", async (protocol) => {
  const { names, beginAll, leave, fromDisk } = await slowReaders(protocol, "1MB");
  const codings = async (paths) =>
    (await beginAll(paths, { "accept-encoding": "gzip" })).map(({ headers }) => headers["content-encoding"]);
  // Each takes three quarters of its file's size, of the 16 MiB that they have at the least.
  expect(await codings(names.slice(0, 12))).toEqual([...Array(10).fill("gzip"), undefined, undefined]);
  expect(fromDisk()).toBe(2);
  await leave();
  expect(await codings(names.slice(12, 13))).toEqual(["gzip"]);
});

test("bytes in flight push the least recently used files out, until their last reader is done", () => {
  const cache = createFileCache(100_000);
  const add = (key) => cache.set(key, { key, real: "", derived: { size: 28_000 } });
  const bytes = Buffer.alloc(40_000);
  for (const key of "abc") add(key);
  expect([cache.hold(bytes, "copy"), cache.hold(bytes, "copy")]).toEqual([true, true]);
  expect([...cache.keys()]).toEqual(["c", "b"]);
  cache.release(bytes);
  add("d");
  expect([...cache.keys()]).toEqual(["d", "c"]);
  cache.release(bytes);
  add("e");
  expect([...cache.keys()]).toEqual(["e", "d", "c"]);
});

test("a page that has no room is 503, until a reader leaves", async () => {
  const translator = () => ({ body: html.raw("a".repeat(9 * 2 ** 20)) });
  const site = await serveSite({
    files: { "htdocs/a.md": "a", "htdocs/b.md": "b", ...TLS_FILES },
    config: {
      listen: { port: 0, tls: TLS },
      translators: { ".md": translator },
      limits: { cacheSize: "1MB" },
    },
  });
  const headers = { accept: "text/html" };
  const reader = session2(site.url).request({ ":path": "/a.md", ...headers });
  await once(reader, "response");
  const status = async () => (await site.get("/b.md", { headers, method: "HEAD" })).status;
  expect(await status()).toBe(503);
  reader.destroy();
  await expect.poll(status).toBe(200);
});
