// A real FUSE mount, whose daemon is stopped. It exists only in a mount namespace of the test's own.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { open, plain } from "../handlers/gateways/support.ts";
import { childrenOf, launch, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const LARGE = randomBytes(3 * 2 ** 20).toString("hex");
const REMOTE = {
  "a.txt": "swordfish",
  "unread.txt": "unread",
  "a.md": "# Title",
  "b.html.gz": gzipSync("packed"),
  "medium.txt": LARGE.slice(0, 200_000),
  "large.txt": LARGE,
  "huge.bin": Buffer.alloc(40 * 2 ** 20),
  "private/s.txt": "swordfish",
  leak: { link: "private/s.txt" },
  back: { link: "../../local/shared" },
  "c/a.cgi": plain("printf ran"),
  "maps/a.map": "default /there",
};

/** `cached` is how many seconds the kernel answers for the daemon about names and stats. */
async function siteOnFuse(cached: number, ownMap?: object) {
  const disk = tree({
    "site/my share/": "",
    "site/a.txt": "local swordfish",
    "site/large.txt": LARGE,
    "site/same.txt": "a".repeat(2 ** 21),
    "site/link": { link: "my share/a.txt" },
    "local/shared/s.txt": "guarded through a link on the mount",
  });
  writeTree(join(disk, "source/files"), REMOTE);
  const point = join(disk, "site/my share");
  const options = `attr_timeout=${cached},entry_timeout=${cached},negative_timeout=${cached}`;
  const { child } = launch("unshare", ["-m", "bindfs", "-f", "-o", options, `${disk}/source/files`, point]);
  await expect.poll(() => readFileSync(`/proc/${child.pid}/mountinfo`, "utf8")).toContain("my\\040share");
  const map = {
    "/remote": { root: point },
    "/remote/private": { deny: "all" },
    "/remote/back": { deny: "all" },
    "/local": { root: join(disk, "local") },
    "/c": { handler: "cgi", root: join(point, "c") },
    "/maps": { handler: "imagemap", root: join(point, "maps") },
    "/find": "grep",
    "/child": { root: join(disk, "site"), isolate: true },
  };
  const config = { root: join(disk, "site"), map: ownMap ?? map, workers: { grace: "1s" } };
  const site = await startPlexus({ config, wrapper: ["nsenter", "-t", String(child.pid), "-m", "--wd=."] });
  onTestFinished(() => void child.kill("SIGCONT"));
  return { ...site, disk, daemon: child };
}

const statuses = (site, paths: string[]) =>
  Promise.all(paths.map(async (path) => (await site.get(path)).status));
const names = async (site, path) =>
  (await site.get(`${path}?format=json`)).json().entries.map(({ name }) => name);
const hits = async (site) =>
  (await site.get("/find?q=swordfish&format=json")).json().results.map(({ path }) => path);

test("a FUSE mount is served under the same rules as a local disk", async () => {
  const site = await siteOnFuse(0);
  expect(await statuses(site, ["/local/shared/s.txt"])).toEqual([403]);
  const bodies = {
    "a.txt": "swordfish",
    "b.html": "packed",
    "medium.txt": REMOTE["medium.txt"],
    "large.txt": LARGE,
  };
  for (const [name, body] of Object.entries(bodies))
    expect((await site.get(`/remote/${name}`)).text === body, name).toBe(true);
  expect((await site.get("/remote/large.txt", { headers: { range: "bytes=5-9" } })).text).toBe(
    LARGE.slice(5, 10),
  );
  expect((await site.get("/remote/a.md", { headers: { accept: "text/html" } })).text).toContain("Title</h1>");
  expect((await site.get("/c/a.cgi")).text).toBe("ran");
  expect(
    await statuses(site, ["/remote/none", "/remote/leak", "/my%20share/private/s.txt", "/maps/a.map?1,1"]),
  ).toEqual([404, 403, 403, 302]);
  expect(await names(site, "/remote/")).toEqual([
    "maps",
    "a.md",
    "a.txt",
    "b.html.gz",
    "huge.bin",
    "large.txt",
    "medium.txt",
    "unread.txt",
  ]);
  expect(await hits(site)).toContain("/remote/a.txt");
  writeTree(site.disk, { "source/files/a.txt": "changed" });
  expect((await site.get("/remote/a.txt")).text).toBe("changed");
});

test.each([0, 60])(
  "only a hung mount's own requests wait, and get 503, with stats cached for %i s",
  async (cached) => {
    const site = await siteOnFuse(cached);
    const workers = childrenOf(site.pid);
    expect(await statuses(site, ["/remote/a.txt"])).toEqual([200]);
    await site.get("/remote/unread.txt", { method: "OPTIONS" });
    // More downloads than libuv's pool has threads.
    const downloads = await Promise.all(Array.from({ length: 6 }, () => open(site, "/remote/huge.bin")));
    site.daemon.kill("SIGSTOP");

    const cut = Promise.allSettled(downloads.map((response) => text(response)));
    const own = [
      "/remote/unread.txt",
      "/remote/none",
      "/remote/",
      "/my%20share/a.md",
      "/c/a.cgi",
      "/maps/a.map",
    ];
    let answered = 0;
    const waiting = Promise.all(own.map((path) => site.get(path).finally(() => answered++)));
    expect((await site.get("/large.txt")).text === LARGE).toBe(true);
    expect(await statuses(site, ["/a.txt", "/none", "/local/shared/s.txt"])).toEqual([200, 404, 403]);
    expect(answered).toBe(0);
    expect((await waiting).map(({ status }) => status)).toEqual(own.map(() => 503));
    expect((await cut).map(({ status }) => status)).toEqual(downloads.map(() => "rejected"));

    expect(await statuses(site, ["/link", "/a.txt"])).toEqual([503, 200]);
    expect(await names(site, "/")).toEqual(["a.txt", "large.txt", "same.txt"]);
    expect(await hits(site)).toEqual(["/a.txt", "/child/a.txt"]);
    for (const _ of [1, 2, 3, 4]) expect(await statuses(site, ["/child/a.txt"])).toEqual([200]);
    expect(site.log()).toContain("my share has not answered for 5 s");

    site.daemon.kill("SIGCONT");
    await expect.poll(() => statuses(site, [...own, "/link"])).toEqual([200, 404, 200, 200, 200, 200, 200]);
    expect(childrenOf(site.pid)).toEqual(workers);
  },
);

test("a search of a hung mount gets 503, though the kernel still answers for its stats", async () => {
  const search = { handler: "grep", under: "/my share/private" };
  const site = await siteOnFuse(60, { "/first": search, "/second": search });
  // This fills the kernel's cache and the gate's, but not that of the other search.
  expect(await statuses(site, ["/first?q=swordfish"])).toEqual([200]);
  // A read makes the kernel forget a file's stats.
  expect(await names(site, "/my%20share/private/")).toEqual(["s.txt"]);
  site.daemon.kill("SIGSTOP");
  expect(await statuses(site, ["/second?q=swordfish"])).toEqual([503]);
});

test("a list of handlers that asks a hung mount for a file holds up no other request", async () => {
  const site = await siteOnFuse(0, { "/my share": ["retrieve", "health"] });
  expect(await statuses(site, ["/my%20share/a.txt"])).toEqual([200]);
  site.daemon.kill("SIGSTOP");
  expect(await statuses(site, ["/my%20share/none", "/a.txt"])).toEqual([503, 200]);
});

test("a file on a hung mount holds up the compression of no other", async () => {
  const site = await siteOnFuse(60, {});
  const head = (path, coding) => site.get(path, { method: "HEAD", headers: { "accept-encoding": coding } });
  // The second look brings back the stats that the first one's read made the kernel forget.
  for (const _ of [1, 2]) await head("/my%20share/large.txt", "identity");
  site.daemon.kill("SIGSTOP");
  let answered = false;
  const hung = head("/my%20share/large.txt", "gzip").finally(() => {
    answered = true;
  });
  await site.get("/a.txt");
  expect([(await head("/same.txt", "gzip")).headers["content-encoding"], answered]).toEqual(["gzip", false]);
  expect((await hung).status).toBe(503);
});

test("the server stops while a mount hangs", async () => {
  const site = await siteOnFuse(0);
  site.daemon.kill("SIGSTOP");
  expect(await statuses(site, ["/remote/a.txt"])).toEqual([503]);
  site.child.kill("SIGTERM");
  expect(await site.exited).toBe(0);
});
