// A small tmpfs and a FUSE mount, which exist only in a mount namespace of the test's own.
import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { client, DAV } from "../handlers/dav/support.ts";
import { launch, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const MIB = 2 ** 20;
const CHUNKED = { "transfer-encoding": "chunked" };

/** Serves `disk/share` once `mount`, a command that stays, has put a file system on `point`. */
async function shareWith(disk: string, point: string, mount: string[], map = {}) {
  const { child } = launch("unshare", ["-m", ...mount]);
  await expect.poll(() => readFileSync(`/proc/${child.pid}/mountinfo`, "utf8")).toContain(point);
  const config = {
    map: { "/": { ...DAV, root: join(disk, "share") }, "/local": { ...DAV, root: "htdocs" }, ...map },
  };
  const wrapper = ["nsenter", "-t", String(child.pid), "-m", "--wd=."];
  const site = await startPlexus({ config: { ...config, workers: { grace: "1s" } }, wrapper });
  return { ...client(site, `/proc/${child.pid}/root${disk}/share`), daemon: child };
}

const tmpfs = (point: string) => ["sh", "-c", 'mount -t tmpfs -o size=2m none "$0" && exec sleep 300', point];

test("a full disk leaves the old file and no litter, and files can still be deleted", async () => {
  const disk = tree({ "share/": "" });
  const site = await shareWith(disk, `${disk}/share`, tmpfs(`${disk}/share`));
  await site.status("MKCOL", "/d");
  await site.put("/d/a.txt", "old");
  await site.put("/d/large", Buffer.alloc(1.5 * MIB));
  const before = site.all();
  expect([
    await site.put("/d/a.txt", Buffer.alloc(2 * MIB)),
    await site.put("/d/a.txt", Buffer.alloc(MIB), CHUNKED),
    (await site.post("/d/", { small: "x", big: "x".repeat(MIB) }, CHUNKED)).status,
    await site.copy("/d/large", "/d/a.txt"),
    await site.copy("/d", "/e"),
  ]).toEqual([507, 507, 507, 507, 507]);
  expect([site.read("d/a.txt"), site.all()]).toEqual(["old", before]);

  expect(() => writeFileSync(join(site.root, "d/rest"), Buffer.alloc(MIB))).toThrow("ENOSPC");
  expect((await site.set("/d/a.txt", "<a/>")).status).toBe(507);
  expect([await site.status("DELETE", "/d"), await site.put("/a", Buffer.alloc(MIB))]).toEqual([204, 201]);
  expect(site.all()).toEqual(["a"]);
});

test("a MOVE crosses to another disk whole, or not at all", async () => {
  const disk = tree({
    "share/small/": "",
    "share/d/e/a": "text",
    "share/b": "b",
    "share/big/a": Buffer.alloc(3 * MIB),
  });
  const site = await shareWith(disk, `${disk}/share/small`, tmpfs(`${disk}/share/small`));
  await site.set("/d/e/a", "<tint>red</tint>");
  await site.status("MKCOL", "/small/d");
  expect([
    await site.move("/d", "/small/d"),
    await site.move("/b", "/small/b"),
    await site.move("/big", "/small/d"),
    await site.put("/small/c"),
  ]).toEqual([204, 201, 507, 201]);
  expect([site.read("small/d/e/a"), await site.props("/small/d/e/a")]).toEqual([
    "text",
    expect.stringContaining(">red<"),
  ]);
  expect([readdirSync(site.root), readdirSync(join(site.root, "small")).sort()]).toEqual([
    ["big", "small"],
    ["b", "c", "d"],
  ]);
});

test("a MOVE to another disk takes the dates, Finder's files, and what came while it began", async () => {
  const disk = tree({ "share/small/": "", "share/d/a": "text", "share/b": "b" });
  for (const name of ["d/a", "d", "b"]) utimesSync(join(disk, "share", name), 1000, 1000);
  // Stands for another writer, who adds a file while the Destination is being judged.
  const guard = `import { writeFileSync } from "node:fs";
    export default ({ path }) => {
      if (path === "/small/d" && !globalThis.isDone) writeFileSync("${disk}/share/d/late", "");
      globalThis.isDone ||= path === "/small/d";
      return true;
    };`;
  const map = { "/small": { auth: { guard: join(tree({ "guard.js": guard }), "guard.js") } } };
  const site = await shareWith(disk, `${disk}/share/small`, tmpfs(`${disk}/share/small`), map);
  await site.put("/d/._a", "fork");
  // Only a folder that has been quiet has its entries kept.
  await expect.poll(() => Date.now() - statSync(join(site.root, "d")).ctimeMs).toBeGreaterThan(100);
  await site.props("/d/", "1");
  expect([await site.move("/d/", "/small/d"), await site.move("/b", "/small/b")]).toEqual([201, 201]);
  expect(readdirSync(join(site.root, "small/d")).sort()).toEqual([".plexus-dav", "a", "late"]);
  const finder = { "user-agent": "WebDAVFS/3.0" };
  expect((await site.send("GET", "/small/d/._a", finder)).text).toBe("fork");
  expect(["d/a", "b"].map((name) => statSync(join(site.root, "small", name)).mtimeMs)).toEqual([1e6, 1e6]);
});

test("a network mount takes writes, and while it hangs only its own visitors wait", async () => {
  const disk = tree({ "share/": "", "source/": "" });
  const site = await shareWith(disk, `${disk}/share`, ["bindfs", "-f", `${disk}/source`, `${disk}/share`]);
  onTestFinished(() => void site.daemon.kill("SIGCONT"));
  expect([
    await site.status("MKCOL", "/d"),
    await site.put("/d/a", Buffer.alloc(MIB)),
    await site.copy("/d", "/e"),
    await site.move("/e/a", "/b"),
    await site.status("DELETE", "/d"),
  ]).toEqual([201, 201, 201, 201, 204]);
  expect(site.all()).toEqual(["b", "e"]);

  site.daemon.kill("SIGSTOP");
  let answered = 0;
  const waiting = Array.from({ length: 8 }, (_, at) => site.put(`/e/${at}`).finally(() => answered++));
  expect([
    await site.put("/local/a", Buffer.alloc(MIB)),
    (await site.get("/local/a")).bytes.length,
    answered,
  ]).toEqual([201, MIB, 0]);
  expect(await Promise.all(waiting)).toEqual(Array(8).fill(503));
  site.daemon.kill("SIGCONT");
  await expect.poll(() => site.put("/e/a")).toBe(201);
  await expect.poll(site.all).toEqual(["b", "e", "e/a"]);
}, 90_000);
