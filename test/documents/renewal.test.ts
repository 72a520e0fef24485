// A file's record is renewed by a look at its folder. What has changed must still show within the second.
import fs, { renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { defineHandler } from "plexus-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

/** File systems keep time in ticks, and nothing younger than one is kept. */
const TICK_MS = 30;

/** A site whose `target` has been renewed, and `later`, which asks for it a second after each change. */
async function renewed(files = {}, config = {}, prepare = () => {}, target = "/a/b/page.txt") {
  const site = await serveSite({ files: { "htdocs/a/b/page.txt": "page", ...files }, config });
  const at = (name) => join(site.folder, name);
  prepare(at);
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const later = async (wait = 1001, path = target) => {
    await delay(TICK_MS);
    vi.setSystemTime(Date.now() + wait);
    return site.get(path, { headers: { "accept-encoding": "gzip" } });
  };
  for (let times = 0; times < 3; times++) expect((await later()).text).toBe("page");
  return { at, later, site };
}

test("a save shows at once, and on the request that renews", async () => {
  const { at, later } = await renewed();
  writeFileSync(at("htdocs/a/b/page.txt"), "PAGE");
  expect((await later(0)).text).toBe("PAGE");
  for (let times = 0; times < 2; times++) await later();
  writeFileSync(at("htdocs/a/b/page.txt"), "Page");
  expect((await later()).text).toBe("Page");
});

test("a new sibling is noticed", async () => {
  const { at, later } = await renewed();
  writeFileSync(at("htdocs/a/b/page.txt.gz"), gzipSync("page"));
  expect((await later()).headers["content-encoding"]).toBe("gzip");
});

test("a new sibling is noticed if it comes in the same tick as its folder's last change", async () => {
  const { at, later } = await renewed();
  await later(600);
  await later(500, "/a/b/?filter=nothing");
  const { statSync } = fs;
  const tick = { ctimeMs: Math.floor(Date.now() / 1000) * 1000, mtimeMs: 0 };
  const spy = vi.spyOn(fs, "statSync").mockImplementation((path, options) => {
    const stats = statSync(path, options);
    return path === at("htdocs/a/b/") ? Object.assign(stats, tick) : stats;
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  writeFileSync(at("htdocs/a/b/page.txt"), "PAGE");
  expect((await later(0)).text).toBe("PAGE");
  writeFileSync(at("htdocs/a/b/page.txt.gz"), gzipSync("PAGE"));
  expect((await later(3000)).headers["content-encoding"]).toBe("gzip");
});

test("an outdated sibling that is saved in place is noticed", async () => {
  const outdate = (at) => utimesSync(at("htdocs/a/b/page.txt.gz"), 1e9, 1e9);
  const { at, later } = await renewed({ "htdocs/a/b/page.txt.gz": "old" }, {}, outdate);
  writeFileSync(at("htdocs/a/b/page.txt.gz"), gzipSync("page"));
  expect((await later()).headers["content-encoding"]).toBe("gzip");
});

test.each([
  ["out of the root", "outside", 404],
  ["behind a guard", "htdocs/shut/moved", 403],
])("a folder above that moves %s, and leaves a link, takes its file along", async (_, place, status) => {
  const { at, later } = await renewed({ "htdocs/shut/": "" }, { map: { "/shut": { deny: "all" } } });
  renameSync(at("htdocs/a"), at(place));
  symlinkSync(at(place), at("htdocs/a"));
  expect((await later()).status).toBe(status);
});

test("a folder that gives way to one in which the name is a link to the same file", async () => {
  const files = { "outside/": "", "next/b/page.txt": { link: "../../../outside/b/page.txt" } };
  const { at, later } = await renewed(files);
  renameSync(at("htdocs/a"), at("outside"));
  renameSync(at("next"), at("htdocs/a"));
  expect((await later()).status).toBe(404);
});

test.each([
  ["a second later", 1001],
  ["when the clock is set back", -3_600_000],
])("a guarded link that is pointed at the file's folder guards it %s", async (_, wait) => {
  const files = { "htdocs/other/": "", "htdocs/shut": { link: "other" } };
  const { at, later } = await renewed(files, { map: { "/shut": { deny: "all" } } });
  rmSync(at("htdocs/shut"));
  symlinkSync("a/b", at("htdocs/shut"));
  expect((await later(wait)).status).toBe(403);
});

test("a sibling that is a dead link is noticed once it leads somewhere", async () => {
  const files = { "htdocs/packed/": "", "htdocs/a/b/page.txt.gz": { link: "../../packed/page.gz" } };
  const { at, later } = await renewed(files);
  writeFileSync(at("htdocs/packed/page.gz"), gzipSync("page"));
  expect((await later()).headers["content-encoding"]).toBe("gzip");
});

test("a sibling in the other Unicode form of the folder is noticed", async () => {
  const files = { "htdocs/\u00e9/page.txt": "page", "htdocs/e\u0301/": "" };
  const { at, later } = await renewed(files, {}, undefined, "/%C3%A9/page.txt");
  writeFileSync(at("htdocs/e\u0301/page.txt.gz"), gzipSync("page"));
  expect((await later()).headers["content-encoding"]).toBe("gzip");
});

test("a file in the Unicode form that is asked for takes over from the other", async () => {
  const { at, later } = await renewed(
    { "htdocs/e\u0301/page.txt": "page" },
    {},
    undefined,
    "/%C3%A9/page.txt",
  );
  writeTree(at("htdocs"), { "\u00e9/page.txt": "exact" });
  expect((await later()).text).toBe("exact");
});

test("a folder that comes back does not vouch for a file that was found while it was away", async () => {
  const { at, later } = await renewed({ "next/b/page.txt": "next" });
  const swap = (away, back) => {
    renameSync(at("htdocs/a"), at(away));
    renameSync(at(back), at("htdocs/a"));
  };
  rmSync(at("htdocs/a/b/page.txt"));
  symlinkSync(at("outside/b/page.txt"), at("htdocs/a/b/page.txt"));
  swap("first", "next");
  expect((await later()).text).toBe("next");
  swap("next", "first");
  await later(600, "/a/b/?filter=nothing");
  swap("first", "next");
  expect((await later(500)).text).toBe("next");
  swap("outside", "first");
  expect((await later()).status).toBe(404);
});

test("a root that is pointed at another folder judges the file by its place in that one", async () => {
  const files = { current: { link: "htdocs" }, a: { link: "htdocs/a" } };
  const map = { "/": { handler: "retrieve", exclude: "/htdocs/a/b/page.txt" } };
  const { at, later } = await renewed(files, { root: "current", map });
  rmSync(at("current"));
  symlinkSync(".", at("current"));
  expect((await later()).status).toBe(404);
});

test.each([
  ["a renewal", ["/new.txt", "/a/b/page.txt"], 0],
  ["another root", ["/other/"], 1001],
])("a release that is rolled back at once keeps its guards, after %s", async (_, between, wait) => {
  const files = {
    "htdocs/shut/secret.txt": "secret",
    "htdocs/leak.txt": { link: "shut/secret.txt" },
    "next/new.txt": "",
    "other/": "",
    current: { link: "htdocs" },
  };
  const map = { "/shut": { deny: "all" }, "/other": { root: "other" } };
  const { at, later } = await renewed(files, { root: "current", map });
  const deploy = (release) => {
    rmSync(at("current"));
    symlinkSync(release, at("current"));
  };
  await later(1001, "/a/b/?filter=nothing");
  deploy("next");
  for (const path of between) await later(wait, path);
  deploy("htdocs");
  expect((await later(0, "/leak.txt")).status).toBe(403);
});

test("a file that comes to lie in a share is sandboxed, compressed or not", async () => {
  const files = { "htdocs/a/b/long.html": "<p>".repeat(1000), "other/": "", share: { link: "other" } };
  const map = { "/share": { handler: "dav", root: "share", public: true } };
  const { at, later } = await renewed(files, { map });
  const policies = async () => {
    const replies = [await later(), await later(0, "/a/b/long.html")];
    return replies.map(({ headers }) => [headers["content-encoding"], headers["content-security-policy"]]);
  };
  for (let times = 0; times < 3; times++)
    expect(await policies()).toEqual([
      [undefined, undefined],
      ["gzip", undefined],
    ]);
  rmSync(at("share"));
  symlinkSync("htdocs/a", at("share"));
  const sandbox = "sandbox allow-downloads";
  expect(await policies()).toEqual([
    [undefined, sandbox],
    ["gzip", sandbox],
  ]);
});

test("a guarded link counts within a second, also for a file that was looked at late in that second", async () => {
  const files = { "htdocs/other/": "", "htdocs/late.txt": "", "htdocs/shut": { link: "other" } };
  const { at, later } = await renewed(files, { map: { "/shut": { deny: "all" } } });
  rmSync(at("htdocs/shut"));
  symlinkSync("late.txt", at("htdocs/shut"));
  await later(900, "/late.txt");
  expect((await later(101, "/late.txt")).status).toBe(403);
});

test("a file that a handler hides later is hidden", async () => {
  const hider = defineHandler({
    create: (_, context) => () => {
      context.hide(context.resolve("htdocs/a/b/page.txt"));
      return "hidden";
    },
  });
  const { later } = await renewed({}, { map: { "/hide": hider } });
  expect((await later(0, "/hide")).text).toBe("hidden");
  expect((await later()).status).toBe(404);
});

test("a reply that is kept bears the date of each request", async () => {
  const { site } = await renewed();
  for (const date of ["Fri, 31 Dec 2038 23:59:59 GMT", "Sat, 01 Jan 2039 00:00:00 GMT"]) {
    vi.setSystemTime(new Date(date));
    const { headers, text } = await site.get("/a/b/page.txt", { headers: { connection: "keep-alive" } });
    expect([headers.date, headers.connection, text]).toEqual([date, undefined, "page"]);
  }
});
