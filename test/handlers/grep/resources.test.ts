import { createHash } from "node:crypto";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { VersionCache } from "../../../handlers/grep/cache.ts";
import { sizeOf, toDocument } from "../../../handlers/grep/document.ts";
import { plainText } from "../../../handlers/grep/plain.ts";
import { startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";

describe("the cache", () => {
  test("counts the objects around a text, which are most of what a short one takes", () => {
    // A text has four arrays, of which one is a filter. A title makes a second text.
    expect(sizeOf(toDocument(plainText("a", "")))).toBe(1024 + 4 * 512 + 1024 + 12);
    expect(sizeOf(toDocument(plainText("# a", "text/markdown")))).toBe(1024 + 8 * 512 + 2 * 1024 + 36);
  });

  test("keeps the start of a tree that outgrows it, until a search has no use for that", () => {
    const cache = new VersionCache(3 * (512 + 100));
    const pass = (keys) => {
      const search = cache.beginSearch();
      const hits = [...keys].filter((key) => {
        const held = cache.get({ key, version: "1" });
        if (!held) cache.set({ key, version: "1" }, key, 100, search);
        return held;
      });
      return hits.join("");
    };
    expect(["abcdef", "abcdef", "def", "def"].map(pass)).toEqual(["", "abc", "", "def"]);
  });
});

test("files that reach the thread in many batches are ranked and counted together", async () => {
  const folder = `${"long".repeat(60)}/`;
  const name = (index) => `${folder}${String(index).padStart(4, "0")}.txt`;
  const pages = Array.from({ length: 1500 }, (_, index) => [
    `htdocs/${name(index)}`,
    index % 700 === 1 ? "word\nword" : "word",
  ]);
  const site = await serveSite({ files: Object.fromEntries(pages), config: { map: { "/search": "grep" } } });
  const paths = async (query) =>
    (await site.get(`/search?format=json&q=word&${query}`)).json().results.map(({ path }) => path.slice(1));
  expect(await Promise.all(["limit=4", "limit=2&page=2&regex=1", "limit=2&page=750"].map(paths))).toEqual([
    [1, 701, 1401, 0].map(name),
    [1401, 0].map(name),
    [1498, 1499].map(name),
  ]);
  expect((await site.get("/search?q=word")).text).toContain("1,500 files match.");
});

test("a worker outlives the search of a tree 1,000 deep", async () => {
  const server = await startPlexus({
    config: { workers: { stuckTimeout: "2s" }, map: { "/search": "grep" } },
  });
  const deep = "/d".repeat(1000);
  mkdirSync(join(server.folder, "htdocs", deep), { recursive: true });
  writeFileSync(join(server.folder, "htdocs", deep, "a.txt"), "word");
  symlinkSync("a.txt", join(server.folder, "htdocs", deep, "b.txt"));
  const { results } = (await server.get("/search?format=json&q=word")).json();
  expect(results.map(({ path }) => path)).toEqual([`${deep}/a.txt`, `${deep}/b.txt`]);
});

describe("with no descriptor left", () => {
  const HOARD = `import { closeSync, openSync } from "node:fs";
    const held = [];
    export default ({ query }) => {
      try {
        for (;;) held.push(openSync("/dev/null"));
      } catch {}
      for (const fd of held.splice(0, Number(query.get("spare")))) closeSync(fd);
      return "done";
    };`;
  const users = `ann:{SHA}${createHash("sha1").update("pass").digest("base64")}\n`;

  async function start() {
    const server = await startPlexus({
      files: { "hoard.js": HOARD, users, "htdocs/docs/a.txt": "word", "htdocs/docs/staff/b.txt": "word" },
      config: {
        map: { "/search": "grep", "/hoard": "./hoard.js", "/docs/staff": { auth: { basic: "users" } } },
      },
      wrapper: ["prlimit", "--nofile=256"],
    });
    // One connection serves throughout, since the worker could accept no other.
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const get = (target) => server.get(target, { agent, auth: "ann:pass" });
    const statusOf = async (target) => {
      const { status, headers } = await get(target);
      return [status, headers["retry-after"]];
    };
    return { ...server, get, statusOf, spare: (count) => get(`/hoard?spare=${count}`) };
  }
  const SEARCH = "/search?format=json&q=word";
  const found = async (server, target) => (await server.get(target)).json().results.map(({ path }) => path);
  const BOTH = ["/docs/a.txt", "/docs/staff/b.txt"];

  test.each([
    ["the first search", undefined, SEARCH],
    ["the first pattern", SEARCH, `${SEARCH}&regex=1`],
  ])("%s is a 503, and works afterwards", async (_, earlier, target) => {
    const server = await start();
    if (earlier) await server.get(earlier);
    await server.spare(0);
    expect(await server.statusOf(target)).toEqual([503, "1"]);
    await server.spare(256);
    expect(await found(server, target)).toEqual(BOTH);
  });

  test.each([
    ["a file", "docs/a.txt", BOTH],
    ["a folder", "docs/c.txt", ["/docs/a.txt", "/docs/c.txt", "/docs/staff/b.txt"]],
  ])("a search that must read %s is a 503, and whole afterwards", async (_, name, expected) => {
    const server = await start();
    // Until what was read is old enough to be kept.
    await expect
      .poll(async () => {
        await server.spare(256);
        await server.get(`${SEARCH}&x=${Math.random()}`);
        await server.spare(0);
        return (await server.get(`${SEARCH}&x=${Math.random()}`)).status;
      })
      .toBe(200);
    writeFileSync(join(server.folder, "htdocs", name), "a word");
    expect(await server.statusOf(SEARCH)).toEqual([503, "1"]);
    await server.spare(256);
    expect((await found(server, SEARCH)).sort()).toEqual(expected);
  });

  test("a listing is a 503, also where only a guard cannot run, and whole afterwards", async () => {
    const server = await start();
    const total = async () => (await server.get("/docs/?format=json")).json().total;
    await server.spare(0);
    expect(await server.statusOf("/docs/")).toEqual([503, "1"]);
    await server.spare(256);
    expect(await total()).toBe(2);
    await server.spare(0);
    writeFileSync(join(server.folder, "users"), `${users}\n`);
    expect(await server.statusOf("/docs/?format=json")).toEqual([503, "1"]);
    await server.spare(256);
    expect(await total()).toBe(2);
  });
});
