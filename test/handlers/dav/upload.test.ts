import { chmodSync, existsSync, readdirSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { rawSocket, request2, session2, statusesIn } from "../../support/client.ts";
import { BIN, childrenOf, launch, runPlexus, startPlexus, whenListening } from "../../support/plexus.ts";
import { tree, writeTree } from "../../support/tree.ts";
import { client, DAV, each, hrefsIn, serveShare, statuses } from "./support.ts";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const staged = (root) => readdirSync(root).filter((name) => name.startsWith(".plexus-"));

/** Sends half of a PUT, and waits until that is on disk. */
async function begin(site, path, fields = "") {
  const before = staged(site.root).length;
  const upload = await rawSocket(site.port);
  upload.socket.write(
    `PUT ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n${fields}Content-Length: 18\r\n\r\nswordfish`,
  );
  await expect
    .poll(() => staged(site.root).map((name) => statSync(join(site.root, name)).size))
    .toEqual(Array(before + 1).fill(9));
  const finish = async () => {
    upload.socket.write("swordfish");
    return statusesIn(await upload.closed)[0];
  };
  return { ...upload, finish };
}

test("a file keeps its name, and the tag of its PUT is that of a GET and a PROPFIND", async () => {
  const site = await serveShare();
  for (const name of ["a b.txt", "100% #1?.txt", "Ünï 日本.txt", 'q"<&>.txt', "x".repeat(255)]) {
    const path = `/${encodeURIComponent(name)}`;
    const { status, headers } = await site.send("PUT", path, {}, name);
    expect([status, site.read(name), (await site.get(path)).headers.etag]).toEqual([201, name, headers.etag]);
    expect(await site.props(path)).toContain(`<D:getetag>${headers.etag}<`);
  }
  const bad = [
    "/a%0Ab",
    "/a%FF",
    "/a%2Fb",
    encodeURI("/a\u202efdp.exe"),
    encodeURI("/a\u2067b"),
    `/${"x".repeat(256)}`,
  ];
  expect(await statuses(bad, site.put)).toEqual(each(bad, 400));
  expect(site.all()).toHaveLength(5);
});

test("a name in another Unicode form is the same file, and a new one is found under the URL that made it", async () => {
  const site = await serveShare({ "cafe\u0301/e\u0301.txt": "old" });
  expect(await site.put(encodeURI("/café/é.txt"))).toBe(204);
  expect(await site.put(encodeURI("/café/ü.txt"))).toBe(201);
  expect([(await site.get(encodeURI("/café/ü.txt"))).text, site.all().length]).toEqual(["new", 3]);
});

test("PUT heeds its preconditions, and refuses what is not a whole file", async () => {
  const site = await serveShare({ "a.txt": "old ".repeat(999), "d/": "" });
  const { etag } = (await site.get("/a.txt", { headers: { "accept-encoding": "gzip" } })).headers;
  expect([
    await site.put("/a.txt", "x", { "if-none-match": "*" }),
    await site.put("/a.txt", "x", { "if-match": '"other"' }),
    await site.put("/b.txt", "x", { "if-match": "*" }),
    await site.put("/a.txt", "x", { "if-unmodified-since": "Sat, 01 Jan 2000 00:00:00 GMT" }),
    await site.put("/a.txt", "x", { "content-range": "bytes 0-0/9" }),
    await site.put("/a.txt", "x", { "content-encoding": "gzip" }),
    await site.put("/d"),
    await site.put("/none/a.txt"),
    await site.put("/a.txt/b"),
    await site.put("/a.txt", "mine", { "if-match": etag }),
    await site.put("/a.txt", "late", { "if-match": etag }),
  ]).toEqual([412, 412, 412, 412, 400, 415, 405, 409, 409, 204, 412]);
  expect([site.read("a.txt"), site.all()]).toEqual(["mine", ["a.txt", "d"]]);
});

test("a replaced file keeps its mode, but is no longer a program", async () => {
  const site = await serveShare({ a: "old" });
  chmodSync(join(site.root, "a"), 0o750);
  await site.put("/a");
  expect(statSync(join(site.root, "a")).mode & 0o777).toBe(0o640);
});

test("an upload shows nowhere until it is whole, and a cut one leaves the old file", async () => {
  const site = await serveShare(
    { "d/a.txt": "old" },
    { map: { "/": { ...DAV, zip: true }, "/find": "grep" } },
  );
  const upload = await begin(site, "/d/a.txt");
  const [name] = staged(site.root);
  expect([(await site.get("/d/a.txt")).text, (await site.get(`/${name}`)).status]).toEqual(["old", 404]);
  expect(hrefsIn(await site.props("/", "1"))).toEqual(["/", "/d/"]);
  for (const view of ["/?format=json", "/?format=zip", "/find?q=swordfish&format=json"])
    expect((await site.get(view)).text).not.toContain(name);
  upload.socket.destroy();
  await expect.poll(site.all).toEqual(["d", "d/a.txt"]);
  expect(site.read("d/a.txt")).toBe("old");
});

test("what changes during an upload is judged at its end", async () => {
  const site = await serveShare({ "d/": "", "e.txt": "old" });
  const first = await begin(site, "/a.txt", "If-None-Match: *\r\n");
  const second = await begin(site, "/d/b.txt");
  const third = await begin(site, "/e.txt");
  expect([
    await site.put("/a.txt"),
    await site.move("/d", "/moved"),
    (await site.lock("/e.txt")).status,
  ]).toEqual([201, 201, 200]);
  expect([await first.finish(), await second.finish(), await third.finish()]).toEqual([412, 409, 423]);
  expect([site.read("a.txt"), site.all()]).toEqual(["new", ["a.txt", "e.txt", "moved"]]);
});

test("a name that is taken meanwhile in another Unicode form gets no twin", async () => {
  const site = await serveShare();
  const [composed, decomposed] = ["NFC", "NFD"].map((form) => "é".normalize(form));
  const upload = await begin(site, encodeURI(`/${composed}`));
  expect([
    await site.put(encodeURI(`/${decomposed}`)),
    await upload.finish(),
    (await site.post("/", { [`${composed}2`]: "", [`${decomposed}2`]: "" })).status,
    site.all(),
  ]).toEqual([201, 409, 409, [decomposed]]);
});

test("a body that is shorter than Finder says leaves the old file", async () => {
  const site = await serveShare({ a: "old" });
  const told = { "x-expected-entity-length": "3" };
  expect([await site.put("/a", "", told), site.read("a"), await site.put("/a", "new", told)]).toEqual([
    400,
    "old",
    204,
  ]);
});

test("a body past the limit is refused, unasked for if its length is told, and a refusal asks for none", async () => {
  const site = await serveShare(
    {},
    { map: { "/": DAV, "/small": { ...DAV, root: "htdocs", bodySize: 10 } } },
  );
  const expecting = async (path, length) => {
    const upload = await rawSocket(site.port);
    upload.socket.write(
      `PUT ${path} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: ${length}\r\n\r\n`,
    );
    await expect.poll(() => upload.received).toContain("\r\n\r\n");
    return statusesIn(upload.received)[0];
  };
  expect([await expecting("/a", 16 * 2 ** 30 + 1), await expecting("/.a", 5)]).toEqual([413, 403]);
  expect(await site.put("/small/a", "x".repeat(11), { "transfer-encoding": "chunked" })).toBe(413);
  await expect.poll(site.all).toEqual([]);
  expect(await site.put("/a", Buffer.alloc(40 * 2 ** 20))).toBe(201);
});

test("what a killed worker leaves is swept by the next, and another machine's only once it is old", async () => {
  const site = client(await startPlexus({ config: { map: { "/": DAV } }, files: { "htdocs/d/": "" } }));
  await begin(site, "/d/a.txt");
  const [own] = staged(site.root);
  const foreign = ".plexus-00000000-1-0123456789abcdef";
  writeTree(site.root, { [foreign]: "", ".plexus-notes": "" });
  utimesSync(join(site.root, foreign), 0, 0);
  const pid = Number(own.split("-")[2]);
  expect(childrenOf(site.pid)).toContain(pid);
  process.kill(pid, "SIGKILL");
  await expect.poll(site.all, { timeout: 15_000 }).toEqual([foreign, ".plexus-notes", "d"]);
});

test("with a config, --upload adds to the files at /, and a reload cuts no upload", async () => {
  const site = client(await startPlexus({ args: ["--upload"] }));
  const upload = await begin(site, "/a.txt");
  expect((await site.order("reload")).code).toBe(0);
  expect([await site.put("/b.txt"), await upload.finish(), await site.put("/a.txt")]).toEqual([
    201, 201, 409,
  ]);
  expect(site.all()).toEqual(["a.txt", "b.txt"]);
});

test("a form adds files or a folder, all or none, and never replaces one", async () => {
  const site = await serveShare({ "a b/old.txt": "old" });
  const { status, headers } = await site.post("/a%20b/", {
    "é.txt": "1",
    "../../up.txt": "2",
    "C:\\x\\w.txt": "3",
  });
  expect([status, headers.location]).toEqual([303, "/a%20b/"]);
  const folder = (name) => site.status("POST", "/a%20b/", FORM, `folder=${name}`);
  expect([
    (await site.post("/a%20b/", { "fine.txt": "1", "old.txt": "2" })).status,
    (await site.post("/a%20b/", { "fine.txt": "1", ".env": "2" })).status,
    (await site.post("/a%20b/", { "": "" })).status,
    (await site.post("/a%20b/old.txt", { a: "" })).status,
    (await site.post("/none/", { a: "" })).status,
    await site.status("POST", "/", { "content-type": "text/plain" }, "folder=a"),
    await folder("new+one"),
    await folder("new+one"),
    await folder(".."),
    await folder("a%2Fb"),
    await folder(""),
  ]).toEqual([409, 403, 400, 405, 404, 415, 303, 409, 403, 400, 400]);
  expect(site.all()).toEqual(["a b", "a b/new one", "a b/old.txt", "a b/up.txt", "a b/w.txt", "a b/é.txt"]);
  expect(site.read("a b/old.txt")).toBe("old");
});

test("a form keeps no file if the disk refuses a later one", async () => {
  // Finder's file belongs in a folder of this name, so only the attempt to put it there fails.
  const site = await serveShare({ ".plexus-dav": "" });
  const { status } = await site.post("/", { "a.txt": "1", "b.txt": "2", "._b.txt": "3" });
  expect([status, site.all()]).toEqual([409, [".plexus-dav"]]);
});

test("over HTTP/2, after another handler and with isolate, it is the same", async () => {
  const beside = { ...TLS_FILES, "decline.js": "export default () => undefined;" };
  const map = {
    "/": { ...DAV, handler: ["./decline.js", "dav", "./decline.js"], isolate: { requests: 100 } },
  };
  const site = await serveShare({}, { beside, map, listen: { port: 0, tls: TLS } });
  const session = session2(site.url);
  const send = (method, path, headers = {}, body?) => request2(session, path, { method, headers, body });
  expect([
    (await send("MKCOL", "/d/")).status,
    (await send("PUT", "/d/a", {}, "text")).status,
    (await send("MOVE", "/d", { destination: `${site.url}e` })).status,
    (await send("GET", "/e/a")).text,
    hrefsIn((await send("PROPFIND", "/e", { depth: "1" })).text),
  ]).toEqual([201, 201, 201, "text", ["/e/", "/e/a"]]);
});

test("--upload adds, and does nothing else", async () => {
  const root = tree({ "a.txt": "old", "index.html": "home", "d/": "" });
  const site = client(
    await whenListening(launch(process.execPath, [BIN, "--upload", "-p", "0"], { cwd: root })),
    root,
  );
  expect((await site.get("/")).text).toContain('type="file"');
  const racing = await Promise.all(Array.from({ length: 8 }, (_, at) => site.put("/b.js", `${at}`)));
  expect(racing.toSorted()).toEqual([201, ...Array(7).fill(409)]);
  expect(site.read("b.js")).toBe(`${racing.indexOf(201)}`);
  expect([
    await site.put("/a.txt"),
    await site.put("/a.txt", "x", { "if-none-match": "*" }),
    await site.status("MKCOL", "/conf/"),
    await site.status("MKCOL", "/d/"),
  ]).toEqual([409, 412, 201, 405]);
  const changing = ["DELETE", "MOVE", "COPY", "LOCK", "UNLOCK", "PROPPATCH"];
  expect(await statuses(changing, (method) => site.status(method, "/a.txt", { destination: "/c" }))).toEqual(
    each(changing, 405),
  );
  const loaded = [
    "/local.yaml",
    "/conf/local.yaml",
    "/404.html",
    "/package.json",
    "/node_modules",
    "/.search",
  ];
  expect(await statuses(loaded, site.put)).toEqual({ ...each(loaded, 403), "/.search": 405 });
  expect([site.read("a.txt"), existsSync(join(root, "c"))]).toEqual(["old", false]);
});

test("--upload says what it cannot be used with", async () => {
  const { code, stderr } = await runPlexus([tree(), "--upload", "--spa"]);
  expect([code, stderr]).toEqual([1, "--upload: files are added from the listings, which --spa turns off\n"]);
});

test("check says that isolate does nothing for dav alone", async () => {
  const folder = tree({
    "s/": "",
    "c.yaml": "root: s\nmap: { /: { handler: dav, public: true, isolate: true } }",
  });
  const { code, stderr } = await runPlexus(["check", "-c", join(folder, "c.yaml")]);
  expect([code, stderr]).toEqual([0, expect.stringContaining("isolate: dav always runs in the worker")]);
});
