import { once } from "node:events";
import * as fs from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { crc32, inflateRawSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { CentralDirectory } from "../../src/documents/zip/directory.ts";
import { ZipWriter } from "../../src/documents/zip/writer.ts";
import { BIN, launch, startPlexus, whenListening } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

/** The contents of a zip of under 4 GiB by name, found through its central directory and checked against it. */
function unzip(bytes: Buffer): Record<string, string> {
  const end = bytes.length - 22;
  expect(bytes.readUInt32LE(end)).toBe(0x06054b50);
  const entries = [];
  for (let at = bytes.readUInt32LE(end + 16); at < end; ) {
    const nameEnd = at + 46 + bytes.readUInt16LE(at + 28);
    const local = bytes.readUInt32LE(at + 42);
    const start = local + 30 + bytes.readUInt16LE(local + 26) + bytes.readUInt16LE(local + 28);
    const packed = bytes.subarray(start, start + bytes.readUInt32LE(at + 20));
    const content = bytes.readUInt16LE(at + 10) === 8 ? inflateRawSync(packed) : packed;
    expect([crc32(content), content.length]).toEqual([
      bytes.readUInt32LE(at + 16),
      bytes.readUInt32LE(at + 24),
    ]);
    entries.push([bytes.toString("utf8", at + 46, nameEnd), content.toString()]);
    at = nameEnd + bytes.readUInt16LE(at + 30);
  }
  expect(entries).toHaveLength(bytes.readUInt16LE(end + 10));
  return Object.fromEntries(entries);
}

const inRoot = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [`htdocs/${name}`, content]));
const zipSite = (files, map = {}) =>
  serveSite({ files: inRoot(files), config: { map: { "/": { zip: true }, ...map } } });
const zipAt = async (site, path: string) => unzip((await site.get(`${path}?format=zip`)).bytes);

test("a folder comes whole, with its empty folders and whatever its index", async () => {
  const sizes = [0, 1, 65_536, 65_537, 65_535 * 2, 65_535 * 2 + 1];
  const files = Object.fromEntries(
    sizes.map((size) => [`d/in/${size}`, "abcdefg".repeat(size).slice(0, size)]),
  );
  const all = { ...files, "d/index.html": "index", "d/page.html.gz": "packed", "d/empty/": "" };
  const site = await zipSite({ ...all, "d/.secret": "", "other.txt": "" });
  const { headers, bytes } = await site.get("/d/?format=zip", { headers: { "accept-encoding": "gzip" } });
  expect(unzip(bytes)).toEqual({ ...all, "d/": "", "d/in/": "" });
  expect(headers).toMatchObject({
    "content-type": "application/zip",
    "content-disposition": 'attachment; filename="d.zip"',
  });
  expect((await site.get("/d/")).text).toBe("index");
  expect((await site.get("/d?format=zip")).headers.location).toBe("/d/?format=zip");
  expect((await site.get("/other.txt?format=zip")).headers["content-type"]).toMatch(/^text\/plain/);
  expect(await site.get("/d/?format=zip", { method: "HEAD" })).toMatchObject({ status: 200, text: "" });
  expect((await site.get("/d/?format=zip", { method: "POST" })).status).toBe(405);
  expect((await site.get("/none/?format=zip")).status).toBe(404);
});

const nameless = () =>
  fs.readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return fs.readlinkSync(`/proc/self/fd/${fd}`).includes("/plexus-body-");
    } catch {
      return false;
    }
  });
/** A list of entries of over 512 KiB. */
const MANY = Object.fromEntries(
  Array.from({ length: 600 }, (_, n) => [`d/${`${"n".repeat(200)}/`.repeat(5)}${n}`, `${n}`]),
);

test("a long list of entries waits in a file, which is closed whether or not the visitor stays", async () => {
  const last = `d/${`${"n".repeat(200)}/`.repeat(5)}z`;
  const site = await zipSite({ ...MANY, [last]: "" });
  expect(await zipAt(site, "/d/")).toMatchObject(MANY);
  await expect.poll(nameless).toEqual([]);
  fs.truncateSync(join(site.folder, "htdocs", last), LARGE);
  const [response] = await once(get(`${site.url}d/?format=zip`, { agent: false }), "response");
  await expect.poll(nameless).toHaveLength(1);
  response.destroy();
  await expect.poll(nameless).toEqual([]);
});

test("the list of entries has a limit", async () => {
  const directory = new CentralDirectory();
  onTestFinished(() => directory.close());
  const header = Buffer.alloc(2 ** 16);
  for (let count = 0; count < 2 ** 12; count++) await directory.add(header);
  await expect(directory.add(header)).rejects.toThrow("the list of its entries is over 256 MiB");
});

test("names are UTF-8, and none leads out of the folder on Windows", async () => {
  const site = await zipSite({ 'Été "文"/ñ 🙂.txt': "a", "C:/a\\..\\..\\b": "b" });
  fs.writeFileSync(Buffer.from(`${site.folder}/htdocs/C:/caf\xe9`, "latin1"), "c");
  const { headers, bytes } = await site.get(`/${encodeURI('Été "文"')}/?format=zip`);
  expect(unzip(bytes)).toEqual({ 'Été "文"/': "", 'Été "文"/ñ 🙂.txt': "a" });
  expect(headers["content-disposition"]).toBe(
    `attachment; filename="_t_ ___.zip"; filename*=UTF-8''%C3%89t%C3%A9%20%22%E6%96%87%22.zip`,
  );
  expect(await zipAt(site, "/C:/")).toEqual({ "C%3A/": "", "C%3A/a%5C..%5C..%5Cb": "b", "C%3A/café": "c" });
});

test("links are followed, but not in a loop, upwards or out of the root", async () => {
  const links = { self: "self", here: ".", up: "..", out: "../..", gone: "none", file: "a", near: "../e" };
  const site = await zipSite({
    ...Object.fromEntries(Object.entries(links).map(([name, link]) => [`d/${name}`, { link }])),
    "d/a": "a",
    "e/b": "b",
    "e/back": { link: "../d" },
  });
  expect(await zipAt(site, "/d/")).toEqual({
    "d/": "",
    "d/a": "a",
    "d/file": "a",
    "d/near/": "",
    "d/near/b": "b",
  });
});

test("a deeper mount is left out if it has no zips or no listings, unless it asks", async () => {
  const site = await zipSite(
    { "off/a": "", "unlisted/a": "", "asked/a": "", "taken/a": "", "../far/a": "" },
    {
      "/off": { zip: false },
      "/unlisted": { listing: false },
      "/asked": { listing: false, zip: true },
      "/taken": "time",
      "/far": { root: "far" },
    },
  );
  expect(Object.keys(await zipAt(site, "/")).sort()).toEqual(
    ["", "asked/", "asked/a", "far/", "far/a"].map((name) => `files/${name}`),
  );
  expect((await site.get("/off/?format=zip")).text).toContain("Index of /off/");
  expect((await site.get("/unlisted/?format=zip")).status).toBe(404);
  expect(await zipAt(site, "/asked/")).toEqual({ "asked/": "", "asked/a": "" });
});

test("no shared cache may keep a zip, since what it holds depends on the visitor", async () => {
  const site = await zipSite({}, { "/": { zip: true, headers: { "Cache-Control": "public, max-age=60" } } });
  expect((await site.get("/?format=zip")).headers["cache-control"]).toBe("private, max-age=60");
});

test("zips are on for a folder that is served without a config, and off in a config", async () => {
  const serve = (...flags) =>
    whenListening(launch(process.execPath, [BIN, tree({ a: "a" }), "-p", "0", ...flags]));
  const [plain, app, configured] = await Promise.all([serve(), serve("--spa"), startPlexus()]);
  expect(await zipAt(plain, "/")).toEqual({ "files/": "", "files/a": "a" });
  expect((await plain.get("/")).text).toContain('href="?format=zip"');
  expect((await app.get("/?format=zip")).status).toBe(404);
  expect((await configured.get("/?format=zip")).text).toBe((await configured.get("/")).text);
  expect((await configured.get("/")).text).not.toContain("format=zip");
});

/** More than the sockets between the two ends can hold. */
const LARGE = 48 * 2 ** 20;

/** A download that is held up within its first file, `d/1`. */
async function heldUp(files = {}) {
  const site = await zipSite({ "d/1": "", ...files });
  const at = (name: string) => join(site.folder, "htdocs", name);
  fs.truncateSync(at("d/1"), LARGE);
  const [response] = await once(get(`${site.url}d/?format=zip`, { agent: false }), "response");
  await once(response, "readable");
  return { site, at, response, rest: async () => unzip(await buffer(response)) };
}

test("files that change before their turn go in as they then are, and never through a new link", async () => {
  const { at, rest } = await heldUp({
    "d/2": "old",
    "d/3": "",
    "d/4": "",
    "d/5/a": "",
    ".private/a": "secret",
  });
  fs.writeFileSync(at("d/2"), "longer");
  for (const name of ["d/3", "d/4", "d/5"]) fs.rmSync(at(name), { recursive: true });
  fs.symlinkSync("../.private/a", at("d/4"));
  const { "d/1": first, ...others } = await rest();
  expect(first).toHaveLength(LARGE);
  expect(others).toEqual({ "d/": "", "d/2": "longer" });
});

test("a folder that becomes a link while it is packed gives no more", async () => {
  const { at, rest } = await heldUp({ "d/2": "", ".private/2": "secret" });
  fs.renameSync(at("d"), at("moved"));
  fs.symlinkSync(".private", at("d"));
  expect(Object.keys(await rest())).toEqual(["d/", "d/1"]);
});

test.each([
  ["grows", (file) => fs.appendFileSync(file, "more")],
  ["is deleted", (file) => fs.rmSync(file)],
])("a file that %s while it is read goes in as it was", async (_, change) => {
  const { at, rest } = await heldUp();
  change(at("d/1"));
  expect((await rest())["d/1"] === "\0".repeat(LARGE)).toBe(true);
});

test.each([
  ["shortened", (file) => fs.truncateSync(file, 10)],
  ["overwritten", (file) => fs.writeFileSync(file, "new", { flag: "r+" })],
])("a file that is %s while it is read fails the download", async (_, change) => {
  const { site, at, rest } = await heldUp();
  change(at("d/1"));
  await expect(rest()).rejects.toThrow("aborted");
  await expect.poll(site.log).toContain(`${at("d/1")} was changed while it was being packed`);
});

test("a visitor who leaves has the file closed", async () => {
  const { site, at, response } = await heldUp();
  const target = (fd: string) => fs.promises.readlink(`/proc/self/fd/${fd}`).catch(() => "");
  const isOpen = async () =>
    (await Promise.all(fs.readdirSync("/proc/self/fd").map(target))).includes(at("d/1"));
  expect(await isOpen()).toBe(true);
  response.destroy();
  await expect.poll(isOpen).toBe(false);
  expect(site.log()).toBe("");
});

const FIRST = `import { HttpError } from "plexus-server";
export default ({ path, headers }) => {
  if (path.includes("/staff/") && !headers["x-staff"]) throw new HttpError(403, "Staff only.");
  if (path.endsWith(".tpl")) return "rendered";
  if (path.endsWith(".bug")) throw new Error("a bug of the handler's");
};`;
const BEHIND = { "d/a": "a", "d/page.tpl": "source", "d/staff/in/b": "b", "e/a.bug": "" };
const handlerSite = (code: string, map) =>
  serveSite({ files: { ...inRoot(BEHIND), "first.js": code }, config: { map } });

test.each([
  ["in a list", { "/": { handler: ["./first.js", "retrieve"], listing: false, zip: true } }],
  ["on a longer prefix", { "/": { zip: true }, "/d": "./first.js" }],
])("a handler that stands before the files, %s, is asked about each", async (_, map) => {
  const site = await handlerSite(FIRST, map);
  expect(await zipAt(site, "/d/")).toEqual({ "d/": "", "d/a": "a" });
  const { bytes } = await site.get("/d/?format=zip", { headers: { "x-staff": "1" } });
  expect(Object.keys(unzip(bytes))).toEqual(["d/", "d/a", "d/staff/", "d/staff/in/", "d/staff/in/b"]);
});

test("a handler that fails on a file fails the download", async () => {
  const site = await handlerSite(FIRST, { "/": { handler: ["./first.js", "retrieve"], zip: true } });
  await expect(site.get("/e/?format=zip").then(({ bytes }) => unzip(bytes))).rejects.toThrow();
  await expect.poll(site.log).toContain("a bug of the handler's");
});

test("a handler that calls retrieve gives no zip, which would pass its own checks", async () => {
  const code = `import { retrieve } from "plexus-server";
export default (request) => (request.path.includes("/staff/") ? "no" : retrieve(request));`;
  const site = await handlerSite(code, { "/": { zip: true }, "/d": "./first.js" });
  const { text } = await site.get("/d/?format=zip");
  expect(text).toContain("Index of /d/");
  expect(text).not.toContain("Download zip");
});

test("the files that a handler takes with takeOnly are in no zip", async () => {
  const code = `import { defineHandler } from "plexus-server";
export default defineHandler({
  create(_, context) {
    context.takeOnly((path) => path.endsWith(".tpl"));
    return () => "rendered";
  },
});`;
  const site = await handlerSite(code, { "/": { zip: true }, "/d": "./first.js" });
  for (const path of ["/d/", "/"]) {
    const contents = Object.values(await zipAt(site, path));
    expect(contents).toContain("a");
    expect(contents).not.toContain("source");
  }
});

test("no name turns into .. for a reader that drops controls or trims spaces", async () => {
  const site = await zipSite({ "d/\x01../a": "a", "d/ .. /b": "b", "d/ c.": "c" });
  expect(Object.keys(await zipAt(site, "/d/")).sort()).toEqual(
    ["", " c.", "%01../", "%01../a", "%20.. /", "%20.. /b"].map((name) => `d/${name}`),
  );
});

test("an empty file has no data, even if it was to be streamed", async () => {
  const zip = new ZipWriter(new CentralDirectory());
  const description = { name: Buffer.from("a"), modified: new Date(), mode: 0o100644 };
  await buffer(zip.stream(description, 0, Readable.from([])));
  const bytes = await buffer(zip.end());
  expect(unzip(bytes)).toEqual({ a: "" });
  expect(bytes.readUInt32LE(bytes.indexOf("PK\x01\x02") + 20)).toBe(0);
});
