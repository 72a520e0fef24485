import { once } from "node:events";
import { mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { defineHandler, walkFiles } from "plexus-server";
import { describe, expect, test } from "vitest";
import { readFolder, weightOf } from "../../src/system/files/folder.ts";
import { Pacer } from "../../src/system/pacer.ts";
import { rawSocket } from "../support/client.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const numbered = (count, name, content = () => "word") =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`htdocs/${name(index)}`, content(index)]));

/** Takes a millisecond, so that a few hundred entries are a long job on any machine. */
const dawdle = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);

const COUNT = 200;
/** A guard is asked for an entry's URL, and for its place on disk. */
const ASKED = COUNT * 2;
const TREES = {
  files: numbered(COUNT, (index) => `big/${index}.txt`),
  links: numbered(
    COUNT,
    (index) => `big/${index}.txt`,
    () => ({ link: "../small/a.txt" }),
  ),
  folders: numbered(COUNT, (index) => `big/${index}/`),
};

/** A site whose guard counts the entries of /big that it is asked about. */
async function slowSite(files) {
  const progress = Object.assign(new EventTarget(), { asked: 0 });
  const guard = ({ path }) => {
    if (!/^\/big\/./.test(path)) return true;
    if (++progress.asked === 1) progress.dispatchEvent(new Event("begin"));
    dawdle();
    return true;
  };
  const map = {
    "/big": { auth: { guard } },
    "/search": "grep",
    "/asked": defineHandler({ create: () => () => ({ asked: progress.asked }) }),
  };
  const site = await serveSite({ files: { ...files, "htdocs/small/a.txt": "word" }, config: { map } });
  return { ...site, progress, begun: once(progress, "begin") };
}

describe.each(["/big/", "/search?q=word"])("%s", (target) => {
  test.each(Object.keys(TREES))("of many %s lets other requests through", async (name) => {
    const site = await slowSite(TREES[name]);
    const large = site.get(target);
    await site.begun;
    expect((await site.get("/small/?format=json")).json().total).toBe(1);
    expect((await site.get("/asked")).json().asked).toBeLessThan(ASKED);
    expect((await large).status).toBe(200);
    expect(site.progress.asked).toBe(ASKED);
  });

  test("stops when its visitor leaves", async () => {
    const site = await slowSite(TREES.files);
    const { socket } = await rawSocket(site.port);
    socket.write(`GET ${target} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await site.begun;
    socket.resetAndDestroy();
    // Had the first gone on, it would have ended before this one.
    expect((await site.get(target)).status).toBe(200);
    expect(site.progress.asked).toBeLessThan(ASKED * 1.5);
  });
});

test("every page of every order is that of a whole sort", async () => {
  const name = (index) => `f${index}.${index % 2 ? "txt" : "css"}`;
  const site = await serveSite({
    files: numbered(700, name, (index) => "x".repeat(index % 7)),
    config: { map: { "/": { pageSize: 300 } } },
  });
  const all = Array.from({ length: 700 }, (_, index) => index);
  const columns = { name: () => 0, size: (index) => index % 7, kind: (index) => index % 2 };
  for (const [sort, column] of Object.entries(columns)) {
    const ascending = all.toSorted((a, b) => column(a) - column(b)).map(name);
    for (const order of ["asc", "desc"]) {
      const pages = [1, 2, 3, 4].map((page) =>
        site.get(`/?format=json&sort=${sort}&order=${order}&page=${page}`),
      );
      const names = (await Promise.all(pages)).flatMap(({ json }) => json().entries.map(({ name }) => name));
      expect(names).toEqual(order === "asc" ? ascending : ascending.toReversed());
    }
  }
});

test("a link is listed with the size and time of its file", async () => {
  const site = await serveSite({ files: { "htdocs/a.txt": "four", "htdocs/b.txt": { link: "a.txt" } } });
  const modified = statSync(join(site.folder, "htdocs/a.txt")).mtime.toISOString();
  const row = { size: 4, modified };
  expect((await site.get("/?format=json&sort=size")).json().entries).toMatchObject([row, row]);
});

test("every rule holds far down a tree", async () => {
  const deep = "/d".repeat(140);
  const walk = defineHandler({
    create: () => async (request) => {
      const paths = [];
      for await (const { path } of walkFiles(request)) paths.push(path.replace(deep, ""));
      return { paths };
    },
  });
  const names = ["a.txt", "open/in/a.txt", "staff/a.txt", "old/a.txt", ".git/a.txt", "taken/a.txt"];
  const site = await serveSite({
    files: { ...Object.fromEntries(names.map((name) => [`htdocs${deep}/${name}`, ""])), "outside/a.txt": "" },
    config: {
      map: {
        "/": { exclude: ["old"] },
        "/walk": walk,
        [`${deep}/staff`]: { deny: ["127.0.0.0/8", "::1"] },
        [`${deep}/taken`]: walk,
      },
    },
  });
  const bottom = join(site.folder, "htdocs", deep);
  symlinkSync("staff", join(bottom, "alias"));
  symlinkSync("..", join(bottom, "open/back"));
  symlinkSync("open/in", join(bottom, "short"));
  symlinkSync(join(site.folder, "outside"), join(bottom, "out"));
  writeFileSync(join(bottom, "open/old"), "");
  expect((await site.get("/walk")).json().paths).toEqual(["/a.txt", "/short/a.txt", "/open/in/a.txt"]);
});

test("a large folder that is read again shows each change, and its rules still hold", async () => {
  const site = await serveSite({
    files: { ...numbered(1500, (index) => `f${index}`), secret: "" },
    config: {
      map: { "/": { pageSize: 2000, exclude: ["*.bak"] }, "/Staff": { deny: ["127.0.0.0/8", "::1"] } },
    },
  });
  const at = (name = "") => join(site.folder, "htdocs", name);
  const listed = async () =>
    (await site.get("/?format=json")).json().entries.map(({ href }) => href.slice(1));
  const all = Array.from({ length: 1500 }, (_, index) => `f${index}`);
  expect(await listed()).toEqual(all);

  for (const name of ["f1", "f2", "f3"]) rmSync(at(name));
  mkdirSync(at("f1"));
  symlinkSync("../secret", at("f2"));
  for (const name of ["a", "a.bak", "STAFF"]) writeFileSync(at(name), "");
  const changed = ["f1/", "a", "f0", ...all.slice(4)];
  expect(await listed()).toEqual(changed);

  const gone = readdirSync(at()).filter((name) => /^f\d{3}$/.test(name));
  for (const name of gone) rmSync(at(name));
  expect(await listed()).toEqual(changed.filter((name) => !gone.includes(name)));
});

test.each([
  ["ASCII", "Minutes of the meeting "],
  ["Cyrillic", "Протокол заседания ".repeat(4)],
])("entries with %s names count toward the cache for all the memory that they take", async (_, words) => {
  const folder = join(tree(numbered(5000, (index) => `${words}${index}.txt`)), "htdocs");
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const used = () => {
    collect();
    return process.memoryUsage().heapUsed;
  };
  const reads = [await readFolder(folder, new Pacer())];
  const before = used();
  for (let times = 0; times < 4; times++) reads.push(await readFolder(folder, new Pacer()));
  const taken = used() - before;
  const counted = reads
    .slice(1)
    .flat()
    .reduce((sum, entry) => sum + weightOf(entry), 0);
  expect(taken).toBeLessThan(counted);
  expect(taken).toBeGreaterThan(counted / 3);
});
