import { execFileSync } from "node:child_process";
import { renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const HTML = { headers: { accept: "text/html" } };
const statuses = (site, paths, options) =>
  Promise.all(paths.map(async (path) => (await site.get(path, options)).status));
const names = async (site, target) => (await site.get(target)).json().entries.map(({ name }) => name);

test("a listing shows odd names as text, and each link fetches its file", async () => {
  const odd = [
    "100%25.txt",
    "a %% b.txt",
    "q?x.txt",
    "c#1.txt",
    "my:file.txt",
    "<b>&.txt",
    "文件.txt",
    "a+b.txt",
  ];
  odd.push("back\\slash", "semi;colon", "space ", "a%2Fb", 'q"uote');
  const site = await serveSite({ files: Object.fromEntries(odd.map((name) => [`htdocs/${name}`, name])) });
  writeFileSync(Buffer.from(`${site.folder}/htdocs/caf\xe9.txt`, "latin1"), "café.txt");

  const { entries } = (await site.get("/?format=json")).json();
  expect(entries.map(({ name }) => name).sort()).toEqual([...odd, "café.txt"].sort());
  const page = (await site.get("/")).text;
  for (const { name, href } of entries) {
    expect(page).toContain(`href="${href}"`);
    expect((await site.get(href)).text).toBe(name);
  }
  expect(page).toContain("&lt;b&gt;&amp;.txt");
  expect((await site.get("/a+b.txt")).text).toBe("a+b.txt");
  expect((await site.get("/a%2Fb")).status).toBe(404);
});

test("either Unicode form finds a file, and the exact spelling wins", async () => {
  const files = {
    "htdocs/caf\u00e9": "nfc",
    "htdocs/n\u0303": "nfd",
    "htdocs/\u00fc": "whole",
    "htdocs/u\u0308": "parts",
  };
  const site = await serveSite({ files });
  const texts = await Promise.all(
    ["/cafe%CC%81", "/%C3%B1", "/%C3%BC", "/u%CC%88"].map(async (path) => (await site.get(path)).text),
  );
  expect(texts).toEqual(["nfc", "nfd", "whole", "parts"]);
});

test.each([
  ["/docs?x=1", "/docs/?x=1"],
  ["/%E7%9B%AE%20a", "/%E7%9B%AE%20a/"],
  ["//example.org", "/example.org/"],
  ["/%5Cexample.org", "/%5Cexample.org/"],
])("the folder %s redirects to %s", async (target, location) => {
  const files = {
    "htdocs/docs/": "",
    "htdocs/目 a/": "",
    "htdocs/example.org/": "",
    "htdocs/\\example.org/": "",
  };
  const { status, headers } = await (await serveSite({ files })).get(target);
  expect([status, headers.location]).toEqual([301, location]);
});

test.each([
  ["/file.txt/x", 404],
  ["/file.txt/", 404],
  ["/%zz", 400],
  ["/file.txt%00", 400],
  ["/.env", 404],
  ["/.git/config", 404],
  ["/%2eenv", 404],
  ["/to-env", 404],
  ["/.well-known/security.txt", 200],
  ["/.well-known/.secret", 404],
  ["/../outside", 404],
  ["/%2e%2e/outside", 404],
  ["/..%2Foutside", 404],
  ["/x/../file.txt", 200],
  [`/${"a".repeat(300)}`, 404],
  ["http://example.org/file.txt", 200],
])("%s is %i", async (target, status) => {
  const inside = ["file.txt", ".env", ".git/config", ".well-known/security.txt", ".well-known/.secret"];
  const files = Object.fromEntries(inside.map((name) => [`htdocs/${name}`, "x"]));
  const site = await serveSite({ files: { ...files, outside: "x", "htdocs/to-env": { link: ".env" } } });
  expect((await site.get(target)).status).toBe(status);
});

test("a dangling link, a loop and a FIFO neither hang nor spoil the listing", async () => {
  const site = await serveSite({
    files: { "htdocs/ok": "", "htdocs/dangling": { link: "no" }, "htdocs/loop": { link: "loop" } },
  });
  execFileSync("mkfifo", [join(site.folder, "htdocs/fifo")]);
  expect(await statuses(site, ["/dangling", "/loop", "/fifo"])).toEqual([404, 404, 404]);
  expect(await names(site, "/?format=json")).toEqual(["ok"]);
});

test("a link that leaves the root is served only with symlinks: follow", async () => {
  const files = {
    "htdocs-2/x": "out",
    "htdocs/out": { link: "../htdocs-2/x" },
    "htdocs/a": "in",
    "htdocs/in": { link: "a" },
  };
  const strict = await serveSite({ files });
  expect(await statuses(strict, ["/out", "/in"])).toEqual([404, 200]);
  expect(strict.log()).toContain("symlinks: follow");
  expect(await names(strict, "/?format=json")).toEqual(["a", "in"]);
  const lax = await serveSite({ files, config: { map: { "/": { symlinks: "follow" } } } });
  expect((await lax.get("/out")).text).toBe("out");
});

test("the next request sees the tree that a deploy has swapped in, with its guards", async () => {
  const files = {
    "one/a": "1",
    "two/a": "2",
    "two/private/s": "s",
    "two/leak": { link: "private/s" },
    live: { link: "one" },
  };
  const site = await serveSite({ files, config: { root: "live", map: { "/private": { deny: "all" } } } });
  expect((await site.get("/a")).text).toBe("1");
  symlinkSync("two", join(site.folder, "next"));
  renameSync(join(site.folder, "next"), join(site.folder, "live"));
  expect((await site.get("/a")).text).toBe("2");
  expect((await site.get("/leak")).status).toBe(403);
});

test("fallback answers navigations, and a missing asset stays 404", async () => {
  const files = { "htdocs/index.html": "app", "other/index.html": "other" };
  const map = { "/": { fallback: "/index.html" }, "/other": { root: "other", fallback: "/index.html" } };
  const site = await serveSite({ files, config: { map } });
  expect((await site.get("/users/j.doe", HTML)).text).toBe("app");
  expect((await site.get("/other/deep", HTML)).text).toBe("other");
  expect(await statuses(site, ["/app.js", "/users/7"])).toEqual([404, 200]);
  expect(await statuses(site, ["/app.js", "/.env"], HTML)).toEqual([404, 404]);
  expect((await site.get("/api", { headers: { accept: "application/json" } })).status).toBe(404);
});

test("other methods on a file get 405 with Allow", async () => {
  const site = await serveSite({ files: { "htdocs/a": "" } });
  const { status, headers } = await site.get("/a", { method: "DELETE" });
  expect([status, headers.allow]).toEqual([405, "GET, HEAD, OPTIONS"]);
  expect(await statuses(site, ["/a", "*", "/none"], { method: "OPTIONS" })).toEqual([204, 204, 404]);
});

test("index files, clean URLs, exclude and listing: false, which deeper mounts inherit", async () => {
  const inside = ["about.html", "a/home.htm", "b/x.bak", "b/X.BAK.gz", "b/y", "drafts/z", "c/drafts/z"];
  const files = Object.fromEntries(inside.map((name) => [`htdocs/${name}`, name]));
  const top = {
    index: ["index.html", "home.htm"],
    cleanUrls: true,
    exclude: ["*.bak", "/drafts"],
    listing: false,
  };
  const site = await serveSite({ files, config: { map: { "/": top, "/b": { listing: true } } } });
  expect((await site.get("/about")).text).toBe("about.html");
  expect((await site.get("/a/")).text).toBe("a/home.htm");
  expect(await statuses(site, ["/", "/b/x.bak", "/b/X.BAK.gz", "/drafts/z", "/c/drafts/z"])).toEqual([
    404, 404, 404, 404, 200,
  ]);
  expect(await names(site, "/b/?format=json")).toEqual(["y"]);
});

test("listings sort naturally, by column, and filter and page", async () => {
  const files = {
    "htdocs/f10": "a",
    "htdocs/F2": "abc",
    "htdocs/f1": "ab",
    "htdocs/z/": "",
    "htdocs/.hidden": "",
  };
  const site = await serveSite({ files, config: { map: { "/": { pageSize: 3 } } } });
  expect((await site.get("/?format=json")).json()).toMatchObject({ path: "/", page: 1, pages: 2, total: 4 });
  expect(await names(site, "/?format=json")).toEqual(["z", "f1", "F2"]);
  expect(await names(site, "/?format=json&page=2")).toEqual(["f10"]);
  expect(await names(site, "/?format=json&sort=size&order=desc")).toEqual(["z", "F2", "f1"]);
  expect(await names(site, "/?format=json&filter=F1")).toEqual(["f1", "f10"]);
  expect(await statuses(site, ["/?sort=colour", "/?page=0"])).toEqual([400, 400]);
  expect((await site.get("/?filter=%22%3E%3Cscript%3E")).text).not.toContain("<script>");
  writeFileSync(join(site.folder, "htdocs/a"), "");
  expect(await names(site, "/?format=json")).toEqual(["z", "a", "f1"]);
});

test("a folder's header, footer and README show in its listing", async () => {
  const files = {
    "htdocs/.header.html": "<h1>Top</h1>",
    "htdocs/.footer.html": "<i>End</i>",
    "htdocs/README.md": "**Read**",
  };
  const { text } = await (await serveSite({ files })).get("/");
  expect(text).toMatch(/<h1>Top<\/h1>.*<table>.*<i>End<\/i>.*<strong>Read<\/strong>/s);
  expect(text).not.toContain("Home");
});

test("a guard covers its files however they are reached", async () => {
  const files = {
    "htdocs/private/s.txt": "secret",
    "htdocs/link.txt": { link: "private/s.txt" },
    "htdocs/folder": { link: "private" },
    "htdocs/page.html": "secret",
    "htdocs/page.html.gz": gzipSync("secret"),
    "htdocs/docs/index.html": "secret",
    "htdocs/open.js": "open",
    "htdocs/open.js.gz": { link: "page.html.gz" },
  };
  const closed = { deny: "all" };
  const map = {
    "/": { cleanUrls: true },
    "/private": closed,
    "/page.html": closed,
    "/docs/index.html": closed,
  };
  const site = await serveSite({
    files,
    config: { map: { ...map, "/private/deeper": () => "x", "/alias": { root: "htdocs" } } },
  });
  const paths = [
    "/link.txt",
    "/folder/s.txt",
    "/folder/",
    "/page",
    "/page.html.gz",
    "/docs/",
    "/alias/private/s.txt",
    "/private/deeper",
  ];
  expect(await statuses(site, paths)).toEqual(paths.map(() => 403));
  expect((await site.get("/open.js", { headers: { "accept-encoding": "gzip" } })).text).toBe("open");
  expect(await names(site, "/?format=json")).toEqual(["docs", "open.js"]);
});

test("handler files and password files inside the root are never served", async () => {
  const files = {
    "htdocs/h.js": "export default () => 'hi'",
    "htdocs/users": "",
    "htdocs/l": { link: "users" },
    "htdocs/a": "",
  };
  const map = { "/h": "./htdocs/h.js", "/p": { auth: { basic: "htdocs/users" } } };
  const site = await serveSite({ files, config: { map } });
  expect(await statuses(site, ["/h", "/h.js", "/users", "/l"])).toEqual([200, 404, 404, 404]);
  expect(await names(site, "/?format=json")).toEqual(["a"]);
});
