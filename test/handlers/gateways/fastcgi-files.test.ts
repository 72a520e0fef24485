// Which file a path leads to on a `fastcgi` mount, and `fallback` on `cgi`.
import { renameSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { runPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { tree, writeTree } from "../../support/tree.ts";
import { startBackend, TEXT } from "./fastcgi-backend.ts";
import { plain } from "./support.ts";

const SOURCE = "<?php $password = 'swordfish';";

const naming = () =>
  startBackend(({ env, end }) => end(`${TEXT}ran ${env.SCRIPT_NAME} ${env.PATH_INFO ?? ""}`.trim()));

const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [`${folder}/${name}`, content]));

/** Each target's body if it is found, and otherwise its status. */
async function expectAnswers(site, expected) {
  const seen = {};
  for (const target of Object.keys(expected)) {
    const { status, text, headers } = await site.get(target);
    seen[target] = status === 200 ? text : (headers.location ?? status);
  }
  expect(seen).toEqual(expected);
}

const APP = {
  "index.php": SOURCE,
  "a.php": SOURCE,
  "LOUD.PHP": SOURCE,
  "café.php": SOURCE,
  "photo.jpg": SOURCE.length.toString(),
  "admin/index.php": SOURCE,
  "admin/index.html": "second choice",
  "docs/index.html": "docs",
  "empty/": "",
  "folder.php/a.txt": "in a folder",
  ".env": SOURCE,
  ".well-known/a.txt": "known",
  ".well-known/a.php": SOURCE,
};

test.each([
  ["its own root", "blog", { root: "blog" }],
  ["the site's root", "htdocs/blog", {}],
  ["a child", "blog", { root: "blog", isolate: { requests: 100 } }],
])("one mount, in %s, runs scripts, serves files and falls back", async (_, folder, more) => {
  const mount = { handler: "fastcgi", to: await naming(), fallback: "index.php", ...more };
  const site = await serveSite({ files: under(folder, APP), config: { map: { "/blog": mount } } });
  await expectAnswers(site, {
    "/blog?a=1": "/blog/?a=1",
    "/blog/": "ran /blog/index.php",
    "/blog/a.php": "ran /blog/a.php",
    "/blog/a.php/b%20c/d.php": "ran /blog/a.php /b c/d.php",
    "/blog/a.php/%ff": 400,
    "/blog/LOUD.PHP": "ran /blog/LOUD.PHP",
    "/blog/caf%C3%A9.php": "ran /blog/café.php",
    "/blog/admin": "/blog/admin/",
    "/blog/admin/": "ran /blog/admin/index.php",
    "/blog/docs": "/blog/docs/",
    "/blog/docs/": "docs",
    "/blog/photo.jpg": APP["photo.jpg"],
    "/blog/photo.jpg/x.php": 404,
    "/blog/photo.jpg/.php": 404,
    "/blog/photo.jpg%00.php": 400,
    "/blog/folder.php/a.txt": "in a folder",
    "/blog/.env": 404,
    "/blog/.well-known/a.txt": "known",
    "/blog/.well-known/a.php": 404,
    "/blog/.well-known/webfinger": "ran /blog/index.php",
    "/blog/2024/hello/": "ran /blog/index.php",
    "/blog/sitemap.xml": "ran /blog/index.php",
    "/blog/admin%2Findex.php": "ran /blog/index.php",
    "/blog/empty/": "ran /blog/index.php",
  });
  expect((await site.get("/blog/posts/7", { method: "DELETE" })).text).toBe("ran /blog/index.php");
  expect((await site.get("/blog/photo.jpg", { method: "PUT" })).status).toBe(405);
  expect((await site.get("/blog/photo.jpg", { headers: { range: "bytes=0-0" } })).status).toBe(206);
});

test("without a fallback, what is not there is a 404, and no folder is listed", async () => {
  const map = { "/": { handler: "fastcgi", to: await naming(), suffixes: ["php", "*.pl"] } };
  const files = under("htdocs", { ...APP, "b.pl": "", "b.pl.1": "", "b.plugin.js": "js" });
  await expectAnswers(await serveSite({ files, config: { map } }), {
    "/": "ran /index.php",
    "/none.php": 404,
    "/empty/": 404,
    "/b.pl": "ran /b.pl",
    "/b.pl.1": 404,
    "/b.plugin.js": "js",
  });
});

const COPIES =
  `a.php~ a.php.bak A.PHP.OLD a.Php.orig #a.php# a.php.save a.php.txt a.php_old a.phpbak a.php5 a.phps
  a.phtml a.inc a.inc.1 a.phar a.bak a.OLD a~ .a.php.swp`.split(/\s+/);

test("no mount shows a script's source or its backups", async () => {
  const files = under("htdocs/blog", {
    ...Object.fromEntries(COPIES.map((name) => [name, SOURCE])),
    "a.php": SOURCE,
    "packed.php.gz": gzipSync(SOURCE),
    "alias.txt": { link: "a.php" },
    "style.css": "css",
    "style.css.gz": { link: "packed.php.gz" },
  });
  const map = {
    "/blog": { handler: "fastcgi", to: await naming() },
    "/": { zip: true },
    "/mirror": { root: "htdocs/blog" },
    "/search": "grep",
  };
  const outer = {
    "htdocs/open.txt": "swordfish",
    "htdocs/link.txt": { link: "blog/a.php" },
    "htdocs/link": { link: "blog" },
  };
  const site = await serveSite({ files: { ...files, ...outer }, config: { map } });
  const names = [...COPIES, "packed.php", "packed.php.gz", "alias.txt"].map(encodeURIComponent);
  const targets = ["/blog", "/mirror", "/link"].flatMap((at) => names.map((name) => `${at}/${name}`));
  targets.push(
    "/mirror/a.php",
    "/link/a.php",
    "/link.txt",
    "/mirror/",
    "/link/",
    "/blog/?format=zip",
    "/mirror/?format=zip",
    "/link/?format=zip",
  );
  await expectAnswers(site, Object.fromEntries(targets.map((target) => [target, 404])));
  expect((await site.get("/blog/style.css", { headers: { "accept-encoding": "gzip" } })).text).toBe("css");
  const zip = (await site.get("/?format=zip")).text;
  expect([zip.includes("open.txt"), /blog|link/.test(zip)]).toEqual([true, false]);
  const found = (await site.get("/search?q=swordfish&format=json")).text;
  expect(new Set(found.match(/(?<="path":")[^"]+/g))).toEqual(new Set(["/open.txt"]));
});

test("the scripts of a `cgi` mount within the folder are not among its files", async () => {
  const files = { "htdocs/bin/tool": plain("echo tool"), "htdocs/link": { link: "bin" } };
  const map = { "/": { handler: "fastcgi", to: await naming() }, "/bin": "cgi" };
  await expectAnswers(await serveSite({ files, config: { map } }), {
    "/bin/tool": "tool\n",
    "/link/tool": 404,
  });
});

test.each([
  ["blog", { root: "blog" }],
  ["htdocs/blog", {}],
])("`exclude` keeps uploaded scripts in %s from running, and files from being sent", async (folder, more) => {
  const files = under(folder, {
    "index.php": "",
    "uploads/2024/a.PHP": "",
    "uploads/index.php": "",
    "uploads/a.png": "png",
    media: { link: "uploads" },
    "vendor/a.php": "",
    "debug.log": "log",
    "a.txt": "text",
    "a.txt.gz": gzipSync("older text"),
  });
  const exclude = ["/uploads/**/*.php", "vendor", "*.log", "/a.txt.gz", "*.php"];
  const mount = { handler: "fastcgi", to: await naming(), fallback: "index.php", exclude, ...more };
  const site = await serveSite({ files, config: { map: { "/blog": mount } } });
  await expectAnswers(site, {
    "/blog/": "ran /blog/index.php",
    "/blog/uploads/a.png": "png",
    "/blog/uploads/2024/a.PHP": 404,
    "/blog/uploads/2024/a.PHP/more": 404,
    "/blog/uploads/": "ran /blog/index.php",
    "/blog/media/2024/a.PHP": "ran /blog/index.php",
    "/blog/vendor/a.php": 404,
    "/blog/debug.log": 404,
  });
  expect((await site.get("/blog/a.txt", { headers: { "accept-encoding": "gzip" } })).text).toBe("text");
});

test("links out of the folder need `follow`, which shows no source either", async () => {
  const to = await naming();
  const files = {
    ...under("shared", { "a.php": SOURCE, "a.php~": SOURCE, "a.css": "css" }),
    "blog/lib": { link: "../shared" },
    "blog/b.css": { link: "../shared/a.php" },
  };
  const map = {
    "/in": { handler: "fastcgi", to, root: "blog" },
    "/out": { handler: "fastcgi", to, root: "blog", symlinks: "follow" },
  };
  const site = await serveSite({ files, config: { map } });
  await expectAnswers(site, {
    "/in/lib/a.php": 404,
    "/in/lib/a.css": 404,
    "/out/lib/a.php": "ran /out/lib/a.php",
    "/out/lib/a.css": "css",
    "/out/lib/a.php~": 404,
    "/out/b.css": 404,
  });
  expect(site.log()).toContain('/in/lib/a.php is a link that leaves the root. Set "symlinks: follow"');
});

test("the backend gets the real root, or `backendRoot`", async () => {
  const to = await startBackend(({ env, end }) => end(`${TEXT}${env.DOCUMENT_ROOT} ${env.SCRIPT_FILENAME}`));
  const files = { "1/a.php": "", "2/a.php": "", current: { link: "1" }, "htdocs/box/a.php": "" };
  const map = {
    "/app": { handler: "fastcgi", to, root: "current" },
    "/box": { handler: "fastcgi", to, backendRoot: "/var/www/html/" },
  };
  const site = await serveSite({ files, config: { map } });
  const release = (name) => `${site.folder}/${name} ${site.folder}/${name}/a.php`;
  await expectAnswers(site, {
    "/app/a.php": release(1),
    "/box/a.php": "/var/www/html /var/www/html/box/a.php",
  });
  writeTree(site.folder, { next: { link: "2" } });
  renameSync(join(site.folder, "next"), join(site.folder, "current"));
  await expectAnswers(site, { "/app/a.php": release(2) });
});

test("`cgi` sends what does not exist to its fallback, a missing asset too", async () => {
  const script = plain('printf "$SCRIPT_NAME $REQUEST_URI"');
  const files = under("htdocs/app", {
    "main.cgi": script,
    "b.cgi": script,
    "a.css": "css",
    "main.cgi~": "old",
  });
  const map = { "/app": { handler: "cgi", assets: "css", fallback: "main.cgi" } };
  await expectAnswers(await serveSite({ files, config: { map } }), {
    "/app/": "/app/main.cgi /app/",
    "/app/posts/7?a=1": "/app/main.cgi /app/posts/7?a=1",
    "/app/b.cgi/c.css": "/app/b.cgi /app/b.cgi/c.css",
    "/app/a.css": "css",
    "/app/b.css": "/app/main.cgi /app/b.css",
    "/app/main.cgi~": 403,
  });
});

test.each([
  [{ to: 9000 }, '"9000" is not an address'],
  [{ to: "http://127.0.0.1:9000" }, "is not an address such as 127.0.0.1:9000"],
  [{ to: "php:70000" }, "is not an address"],
  [{ to: `unix:/${"a".repeat(110)}` }, "longer than the 107 bytes"],
  [{ fallback: "index.html" }, "is not a script: those end in .php"],
  [{ fallback: "/index.php?$args" }, "gets the path and the query in REQUEST_URI"],
  [{ fallback: "../index.php" }, "is not a script below the folder"],
  [{ backendRoot: "www" }, "expected an absolute path"],
])("%j is refused", async (options, message) => {
  const map = { "/": { handler: "fastcgi", to: "127.0.0.1:9000", ...options } };
  await expect(serveSite({ config: { map } })).rejects.toThrow(message);
});

test("`check` warns of a fallback script that is not there", async () => {
  const map = {
    "/a": { handler: "fastcgi", to: "127.0.0.1:9000", fallback: "indx.php" },
    "/b": { handler: "cgi", fallback: "main.cgi" },
  };
  const files = { "htdocs/a/index.php": "", "htdocs/b/main.cgi": plain("") };
  const cwd = tree({ ...files, "local.yaml": JSON.stringify({ root: "htdocs", map }) });
  const { code, stderr } = await runPlexus(["check"], { cwd });
  expect(code).toBe(0);
  expect(stderr).toMatch(/^warning: .*htdocs\/a\/indx\.php.* Did you mean "index\.php"\?\n$/);
});

test.each([
  ["/php", "/other"],
  ["/other", "/php"],
])("two mounts on one folder, %s and %s, do not serve each other's source", async (php, other) => {
  const to = await naming();
  const files = under("app", { "a.php": SOURCE, "b.cgi": SOURCE, "c.py": SOURCE, "d.css": "css" });
  for (const [mount, script] of [
    [{ handler: "cgi", assets: ".css" }, "b.cgi"],
    [{ handler: "fastcgi", to, suffixes: ".py" }, "c.py"],
  ]) {
    const mounts = { [php]: { handler: "fastcgi", to, root: "app" }, [other]: { ...mount, root: "app" } };
    const map = Object.fromEntries(Object.entries(mounts).sort());
    await expectAnswers(await serveSite({ files, config: { map } }), {
      [`${php}/a.php`]: `ran ${php}/a.php`,
      [`${php}/${script}`]: 404,
      [`${php}/d.css`]: "css",
    });
  }
});

test("a `dav` mount around the folder cannot read, plant or carry off a script", async () => {
  const files = { "all/blog/index.php": SOURCE, "all/blog/a.txt": "a", "all/own/b.txt": "b" };
  const map = {
    "/blog": { handler: "fastcgi", to: await naming(), root: "all/blog" },
    "/dav": { handler: "dav", public: true, root: "all" },
  };
  const site = await serveSite({ files, config: { map } });
  for (const [method, target, destination, status] of [
    ["GET", "/dav/blog/index.php", "", 404],
    ["PUT", "/dav/blog/new.php", "", 403],
    ["MOVE", "/dav/blog/a.txt", "/dav/blog/a.php", 403],
    ["MOVE", "/dav/blog/index.php", "/dav/own/index.txt", 403],
    ["COPY", "/dav/blog/index.php", "/dav/own/index.txt", 404],
    ["MOVE", "/dav/blog", "/dav/moved", 403],
    ["MOVE", "/dav/own", "/dav/blog/own", 403],
    ["DELETE", "/dav/blog", "", 403],
    ["MOVE", "/dav/own/b.txt", "/dav/own/c.txt", 201],
  ]) {
    const reply = await site.get(target, { method, headers: { destination } });
    expect([method, target, reply.status]).toEqual([method, target, status]);
  }
});

test("`check` warns of a `dav` mount within the folder, and of no other", async () => {
  const map = {
    "/blog": { handler: "fastcgi", to: "127.0.0.1:9000" },
    "/blog/uploads": { handler: "dav", public: true },
    "/shared": { handler: "dav", public: true },
  };
  const files = { "htdocs/blog/uploads/": "", "htdocs/shared/": "" };
  const cwd = tree({ ...files, "local.yaml": JSON.stringify({ root: "htdocs", map }) });
  const { stderr } = await runPlexus(["check"], { cwd });
  expect(stderr.match(/\S+ \S+ runs scripts from this folder/g)).toEqual([
    "map./blog/uploads: /blog runs scripts from this folder",
  ]);
});

test("an isolated mount serves the files of a folder that it shares with another, but no source", async () => {
  const mount = { handler: "fastcgi", to: await naming(), root: "blog" };
  const files = under("blog", { "index.php": SOURCE, "a.inc": SOURCE, "a.css": "p{}" });
  const map = { "/one": { ...mount, isolate: { requests: 10 } }, "/two": mount };
  const site = await serveSite({ files, config: { map } });
  await expectAnswers(site, { "/one/a.css": "p{}", "/one/": "ran /one/index.php", "/one/a.inc": 404 });
});
