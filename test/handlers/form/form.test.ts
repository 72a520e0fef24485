import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { syncFolder } from "../../../handlers/form/disk.js";
import { basic, HASHES } from "../../guards/support.js";
import { serveSite } from "../../support/site.js";

async function serveForm(options = {}, files = {}) {
  const mount = { handler: "form", store: "data/posts.jsonl", uploads: "data/files", ...options };
  const site = await serveSite({
    files: { "htdocs/": "", ...files },
    config: { map: { "/contact": mount } },
  });
  const store = join(site.folder, mount.store);
  const folder = join(site.folder, "data/files");
  return {
    site,
    store,
    folder,
    post: (body, headers = {}) =>
      fetch(new URL("/contact", site.url), { method: "POST", body, headers, redirect: "manual" }),
    records: () =>
      existsSync(store)
        ? readFileSync(store, "utf8")
            .split("\n")
            .slice(0, -1)
            .map((line) => JSON.parse(line))
        : [],
    uploads: () => (existsSync(folder) ? readdirSync(folder) : []),
  };
}

const JSON_TYPE = { "content-type": "application/json" };
const encoded = (text) => new URLSearchParams(text);
const file = (size, name = "a.bin") => new File([Buffer.alloc(size)], name);

function multipart(...pairs) {
  const body = new FormData();
  for (const [name, value] of pairs) body.append(name, value);
  return body;
}

test("a post becomes one record, with its keys in a fixed order", async () => {
  const { post, records, site, store } = await serveForm(
    { auth: { basic: "users" } },
    { users: `ann:${HASHES.sha1}` },
  );
  const reply = await post(encoded("name=Zoë&topic=a&topic=b&note=x%0D%0Ay\u2028z"), {
    authorization: basic("ann"),
  });
  expect([reply.status, await reply.text()]).toEqual([200, expect.stringContaining("<h1>Thank you</h1>")]);
  expect(records().map(Object.entries)).toEqual([
    [
      ["version", 1],
      ["id", expect.stringMatching(/^[0-9a-f-]{36}$/)],
      ["time", expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/)],
      ["host", new URL(site.url).host],
      ["path", "/contact"],
      ["address", expect.stringMatching(/^(127\.0\.0\.1|::1)$/)],
      ["user", "ann"],
      ["fields", { name: "Zoë", topic: ["a", "b"], note: "x\r\ny\u2028z" }],
      ["files", []],
    ],
  ]);
  expect(readFileSync(store, "utf8")).not.toMatch(/[\r\u2028]/);
});

test("a browser is redirected, and a JSON client gets the record's id", async () => {
  const { post, records } = await serveForm({ redirect: "/thanks.html" });
  const browser = await post(encoded("a=1"), { accept: "text/html,*/*;q=0.8" });
  expect([browser.status, browser.headers.get("location")]).toEqual([303, "/thanks.html"]);
  const script = await post('{\n"a": [1, null]\n}', JSON_TYPE);
  expect([script.status, await script.json()]).toEqual([201, { id: records()[1].id }]);
  expect(records()[1]).toMatchObject({ user: null, fields: { a: [1, null] } });
  expect((await post(encoded("a=1"), { accept: "application/json" })).status).toBe(201);
});

test("uploads get names of the server's making", async () => {
  const { post, records, uploads, folder } = await serveForm();
  const bytes = randomBytes(700_000);
  const photo = new File([bytes], '../../文"件%.php', { type: "image/png" });
  const unused = file(0, "");
  await post(multipart(["a", "é"], ["photo", photo], ["unused", unused], ["blank", file(0)], ["b", ""]));
  const [{ id, fields, files }] = records();
  const sha256 = createHash("sha256").update(bytes).digest("hex");
  expect(fields).toEqual({ a: "é", b: "" });
  expect(files).toEqual([
    { field: "photo", name: '文"件%.php', type: "image/png", size: 700_000, sha256, stored: `${id}-1` },
    expect.objectContaining({ field: "blank", size: 0, stored: `${id}-2` }),
  ]);
  expect(uploads()).toEqual([`${id}-1`, `${id}-2`]);
  expect(readFileSync(join(folder, `${id}-1`)).equals(bytes)).toBe(true);
});

const LIMITS = { maxFields: 3, maxTextSize: 100, maxFiles: 2, maxFileSize: "1KB" };

test("a post exactly at the limits is taken", async () => {
  const { post } = await serveForm(LIMITS);
  expect((await post(multipart(["a", "x".repeat(97)], ["b", file(1024)], ["c", file(1024)]))).status).toBe(
    200,
  );
  expect((await post(encoded(`a=1&b=2&c=${"x".repeat(90)}`))).status).toBe(200);
});

test.each([
  [413, "more than 3 fields", encoded("a&b&c&d")],
  [413, "more than 3 fields", multipart(["a", file(1)], ["b", ""], ["c", ""], ["d", ""])],
  [413, "more than 100 B of text", encoded(`a=${"x".repeat(99)}`)],
  [413, "more than 100 B of text", multipart(["a", file(1)], ["b", "x".repeat(99)])],
  [413, "more than 2 files", multipart(["a", file(1)], ["b", file(1)], ["c", file(1)])],
  [413, "larger than 1 KiB", multipart(["a", file(1)], ["b", file(300_000)])],
  [400, "not JSON", "{", JSON_TYPE],
  [400, "must be an object", "[]", JSON_TYPE],
  [400, "no usable boundary", "x", { "content-type": "multipart/form-data" }],
  [400, "broken or cut short", "x", { "content-type": "multipart/form-data; boundary=b" }],
  [415, "must be one of", "a=1"],
  [415, "no compressed body", encoded("a=1"), { "content-encoding": "gzip" }],
  [403, "other sites", encoded("a=1"), { origin: "https://example.org" }],
  [403, "other sites", encoded("a=1"), { "sec-fetch-site": "same-site" }],
])("%i, %s: nothing is kept", async (status, message, body, headers = {}) => {
  const { post, records, uploads } = await serveForm(LIMITS);
  const reply = await post(body, headers);
  expect([reply.status, await reply.text()]).toEqual([status, expect.stringContaining(message)]);
  expect([records(), uploads()]).toEqual([[], []]);
});

test("without `uploads` a file is refused, but an empty file input is not", async () => {
  const { post } = await serveForm({ uploads: undefined });
  expect((await post(multipart(["a", file(1)]))).status).toBe(400);
  expect((await post(multipart(["a", file(0, "")]))).status).toBe(200);
});

test("a file is written as it arrives, and removed if the visitor leaves", async () => {
  const { site, uploads, records } = await serveForm();
  const socket = connect(site.port, "127.0.0.1");
  socket.write("POST /contact HTTP/1.1\r\nHost: a\r\nContent-Length: 9999\r\n");
  socket.write("Content-Type: multipart/form-data; boundary=b\r\n\r\n");
  socket.write('--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\nthe start of it');
  await expect.poll(uploads).toHaveLength(1);
  socket.destroy();
  await expect.poll(uploads).toEqual([]);
  expect(records()).toEqual([]);
});

test("a page lives at the same path, and other methods are refused", async () => {
  const { site } = await serveForm({}, { "htdocs/contact/index.html": "<form>" });
  expect((await site.get("/contact/")).text).toBe("<form>");
  const body = { method: "POST", headers: JSON_TYPE, body: "{}" };
  for (const path of ["/contact/", "/contact/index.html"])
    expect((await site.get(path, body)).status).toBe(201);
  const reply = await site.get("/contact", { method: "DELETE" });
  expect([reply.status, reply.headers.allow]).toEqual([405, "GET, HEAD, OPTIONS, POST"]);
});

test.each([
  [{ store: "htdocs/posts.jsonl" }, "visitors could fetch"],
  [{ store: "htdocs/contact/new/posts.jsonl" }, "visitors could fetch"],
  [{ store: "link/posts.jsonl" }, "visitors could fetch"],
  [{ uploads: "htdocs/files" }, "visitors could fetch"],
  [{ store: "folder" }, "is not a regular file"],
  [{ uploads: "plain/files" }, "plain is not a folder"],
])("%j is refused at start-up", async (options, message) => {
  await expect(serveForm(options, { link: { link: "htdocs" }, "folder/": "", plain: "" })).rejects.toThrow(
    message,
  );
});

test("nothing is written before the first post", async () => {
  const { site } = await serveForm();
  expect(existsSync(join(site.folder, "data"))).toBe(false);
});

test.each([10, 200_000])("a torn last line of %i bytes is set aside", async (size) => {
  const torn = '{"id":"'.padEnd(size, "x");
  const { post, records, store, site } = await serveForm({}, { "data/posts.jsonl": `{"id":"old"}\n${torn}` });
  const { id } = await (await post("{}", JSON_TYPE)).json();
  expect(records().map((record) => record.id)).toEqual(["old", id]);
  expect(readFileSync(`${store}.torn`, "utf8")).toBe(`${torn}\n`);
  await expect.poll(site.log).toContain(`its ${size} bytes were moved to ${store}.torn`);
});

test("a whole record without its newline is kept, and a store that was moved away is made anew", async () => {
  const { post, records, store } = await serveForm({}, { "data/posts.jsonl": '{"id":"old"}' });
  await post("{}", JSON_TYPE);
  expect(records()).toMatchObject([{ id: "old" }, { version: 1 }]);
  renameSync(store, `${store}.1`);
  await post("{}", JSON_TYPE);
  expect(records()).toHaveLength(1);
});

test("a store behind a guard is allowed, but never served", async () => {
  const options = { store: "htdocs/contact/posts.jsonl", auth: { basic: "users" } };
  const { post, site } = await serveForm(options, { users: `ann:${HASHES.sha1}` });
  const headers = { authorization: basic("ann") };
  expect((await post(encoded("a=1"), headers)).status).toBe(200);
  expect((await site.get("/contact/posts.jsonl", { headers })).status).toBe(404);
});

test("a file system that cannot sync a folder fails no post, but a folder that has gone does", async () => {
  // procfs answers EINVAL, as some network and FUSE file systems do.
  await expect(syncFolder("/proc")).resolves.toBeUndefined();
  await expect(syncFolder("/proc/none")).rejects.toMatchObject({ code: "ENOENT" });
});
