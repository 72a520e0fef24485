import { createHash } from "node:crypto";
import { truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const LARGE = 4 * 2 ** 20 + 1000;
const DATES = { 1970: 1, 1980: 315_532_800, 2023: 1_700_000_000 };

/** Two versions differ in one byte, far from either end. */
const version = (mark, size = LARGE) => Buffer.alloc(size, "a").fill(mark, size >> 1, (size >> 1) + 1);

function save(site, name, bytes, date) {
  writeFileSync(join(site.folder, "htdocs", name), bytes);
  utimesSync(join(site.folder, "htdocs", name), date, date);
}

const stored = (bytes) => gzipSync(bytes, { level: 0 });
const FORMS = {
  "as it is": { name: "f.txt", coding: "identity", pack: (bytes) => bytes },
  "compressed on the fly": { name: "f.txt", coding: "gzip", pack: (bytes) => bytes },
  "from a sibling": { name: "f.txt.gz", coding: "gzip", pack: stored, original: true },
  "unpacked from its only copy": { name: "f.txt.gz", coding: "identity", pack: stored },
};

test.each([["1970", "as it is"], ["1980", "as it is"], ...Object.keys(FORMS).map((form) => ["2023", form])])(
  "a large file that is always dated %s, sent %s, is known to have changed",
  async (year, form) => {
    const { name, coding, pack, original } = FORMS[form];
    const site = await serveSite();
    const get = (headers = {}) => site.get("/f.txt", { headers: { "accept-encoding": coding, ...headers } });
    if (original) save(site, "f.txt", "text", DATES[year]);
    save(site, name, pack(version("1")), DATES[year]);
    const { etag } = (await get()).headers;
    expect((await get({ "if-none-match": etag })).status).toBe(304);

    save(site, name, pack(version("2")), DATES[year]);
    const date = new Date(DATES[year] * 1000).toUTCString();
    for (const headers of [
      { "if-none-match": etag },
      { "if-modified-since": date },
      { range: "bytes=9-", "if-range": etag },
      { range: "bytes=9-", "if-range": date },
    ])
      expect((await get(headers)).status, JSON.stringify(headers)).toBe(200);
    expect((await get({ "if-match": etag })).status).toBe(412);
  },
);

test("a small file with a date from before the web is not vouched for by that date", async () => {
  const site = await serveSite();
  save(site, "f", "text", DATES[1980]);
  const reply = await site.get("/f", { headers: { "if-modified-since": "Tue, 01 Jan 1980 00:00:00 GMT" } });
  expect([reply.status, reply.headers["last-modified"]]).toEqual([200, undefined]);
});

test.each([1, 1_700_000_000, 1_700_000_000.25])("replicas agree on a large file dated %d", async (date) => {
  const [first, second] = [await serveSite(), await serveSite({ config: { limits: { cacheSize: 0 } } })];
  for (const site of [first, second]) save(site, "f", version("1"), date);
  const { etag, "last-modified": modified } = (await first.get("/f", { method: "HEAD" })).headers;
  const { status, headers } = await second.get("/f", { headers: { range: "bytes=0-0", "if-range": etag } });
  expect([status, headers.etag, headers["last-modified"]]).toEqual([206, etag, modified]);
});

test("a large file with a clock's date has a tag of its size and date, and its date holds", async () => {
  const site = await serveSite();
  save(site, "f", version("1"), 1_700_000_000.25);
  const reply = await site.get("/f", { headers: { "if-modified-since": "Tue, 14 Nov 2023 22:13:20 GMT" } });
  expect([reply.status, reply.headers.etag]).toEqual([
    304,
    `"${LARGE.toString(36)}-${(1_700_000_000_250_000).toString(36)}"`,
  ]);
});

test("a file too large to hash gets a new tag with each change", async () => {
  const site = await serveSite({ files: { "htdocs/f": "" } });
  const file = join(site.folder, "htdocs/f");
  const tag = async () => (await site.get("/f", { method: "HEAD" })).headers.etag;
  truncateSync(file, 2 ** 32);
  utimesSync(file, 1, 1);
  const before = await tag();
  expect(await tag()).toBe(before);
  // A change within one tick of the file system's clock leaves no trace, so it is made until one shows.
  const change = () => {
    writeFileSync(file, "x", { flag: "r+" });
    utimesSync(file, 1, 1);
    return tag();
  };
  await expect.poll(change).not.toBe(before);
});

test.each([
  ["UTF-8 with characters across each piece", Buffer.from("a😀文é".repeat(200_000)), "; charset=utf-8"],
  ["a late byte that is not UTF-8", version(0xe9, 2_000_000), ""],
  ["a last character that is cut", Buffer.from("文".repeat(200_000)).subarray(0, -1), ""],
])("%s has one label and one tag, from memory or from disk", async (_, bytes, charset) => {
  const etag = `"${createHash("sha256").update(bytes).digest("base64url").slice(0, 22)}"`;
  for (const cacheSize of ["128MB", 0]) {
    const site = await serveSite({ files: { "htdocs/f.txt": bytes }, config: { limits: { cacheSize } } });
    const reply = await site.get("/f.txt");
    expect(reply.headers).toMatchObject({ etag, "content-type": `text/plain${charset}` });
    expect(reply.bytes.equals(bytes)).toBe(true);
  }
});
