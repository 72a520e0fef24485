// What must never be written, and who must never write.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { basic, HASHES } from "../../guards/support.ts";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { startPlexus } from "../../support/plexus.ts";
import { tree } from "../../support/tree.ts";
import { client, DAV, each, hrefsIn, serveShare, statuses } from "./support.ts";

const USERS = { users: `ann:${HASHES.sha1}\n` };
const ANN = { authorization: basic("ann") };
const STAFF = { auth: { basic: "users" } };
const SANDBOX = "sandbox allow-downloads";

/** The statuses of every way to bring something to a path. `/own.txt` and `/own` must exist. */
async function waysTo(site, path: string, headers = {}) {
  const at = path.lastIndexOf("/") + 1;
  const all = [
    await site.put(path, "x", headers),
    await site.status("MKCOL", path, headers),
    (await site.lock(path, headers)).status,
    await site.copy("/own.txt", path, headers),
    await site.move("/own.txt", path, headers),
    await site.move("/own", path, headers),
    await site.status("DELETE", path, headers),
    (await site.set(path, "<a/>", headers)).status,
    (await site.post(path.slice(0, at), { [path.slice(at)]: "x" }, headers)).status,
  ];
  // A form's folder may be one that is not found at all.
  return [...new Set(all.slice(0, all.at(-1) === 404 ? -1 : undefined))].join();
}

const OWN = { "own.txt": "mine", "own/a.txt": "mine" };

test("nothing takes the place of what is hidden, whether or not that exists", async () => {
  const hide = `export default { create: (_, { hide }) => (["app.db", "later.db", "vault"].map((name) => hide("htdocs/" + name)), () => {}) };`;
  const site = await serveShare(
    {
      ...OWN,
      ".env": "",
      ".git/": "",
      ".well-known/": "",
      "a.bak": "",
      "app.db": "",
      "pw/users": USERS.users,
      l: { link: "pw" },
    },
    {
      beside: { "hide.js": hide },
      log: { access: "htdocs/access.log" },
      map: {
        "/": { ...DAV, exclude: ["*.bak", "drafts/"] },
        "/h": "./hide.js",
        "/in": { auth: { basic: "htdocs/pw/users" } },
      },
    },
  );
  const before = site.all();
  const paths = [
    ".env",
    ".new",
    ".git/config",
    ".well-known/a",
    ".header.html",
    ".plexus-dav",
    "a.bak",
    "NEW.BAK",
    "a.bak.gz",
    "drafts",
    "drafts/a",
  ]
    .concat([
      "app.db",
      "APP.DB",
      "app.db-wal",
      "app.db.gz",
      "later.db",
      "vault",
      "vault/a",
      "pw/users",
      "l/users",
      "access.log",
    ])
    .map((name) => `/${name}`);
  expect(await statuses(paths, (path) => waysTo(site, path))).toEqual(each(paths, "403"));
  expect(site.all()).toEqual(before);
});

test("nothing is written where it would be run or loaded, by any mount", async () => {
  const script = { script: "#!/bin/sh\n" };
  const config = {
    handlerPath: "htdocs/handlers",
    errorPages: { 500: "htdocs/500.html" },
    map: {
      "/": DAV,
      "/app": "./htdocs/code/app.js",
      "/run": { handler: "cgi", root: "htdocs/bin", assets: "css", interpreters: { py: "/bin/sh" } },
      "/one": { handler: "cgi", script: "htdocs/tools/one" },
      "/blog": { handler: "fastcgi", to: "unix:none", root: "htdocs/wp" },
      "/job": { handler: "command", run: ["/bin/sh", "htdocs/jobs/job"] },
    },
  };
  const files = {
    ...OWN,
    "code/app.js": 'import "../lib"; export default () => "app";',
    "lib/index.js": "",
    "500.html": "",
    "tools/one": script,
    "jobs/job": "",
    ...Object.fromEntries(["handlers/", "bin/", "wp/"].map((name) => [name, ""])),
  };
  const site = await serveShare(files, config);
  const before = site.all();
  const paths = [
    "code/app.js",
    "code/app.ts",
    "code/lazy.js",
    "code/package.json",
    "code/node_modules",
    "package.json",
    "node_modules",
  ]
    .concat([
      "tsconfig.json",
      "lib/index.js",
      "lib.js",
      "handlers/time.ts",
      "500.html",
      "bin/a.css",
      "bin",
      "wp/a.jpg",
      "wp/a.php",
    ])
    .concat(["own/a.php", "own/A.PHP", "own/a.cgi", "own/a.py", "tools/one", "tools/helper.rb", "jobs/job"])
    .map((name) => `/${name}`);
  expect(await statuses(paths, (path) => waysTo(site, path))).toEqual(each(paths, "403"));
  expect([await site.move("/code", "/x"), await site.copy("/own", "/jobs"), site.all()]).toEqual([
    403,
    403,
    before,
  ]);
  const free = ["/own/a.js", "/own/package.json", "/code/photo.jpg"];
  expect(await statuses(free, site.put)).toEqual(each(free, 201));
});

test("a module that a handler imports later is closed once it has loaded", async () => {
  const files = {
    "htdocs/late/a.js": 'export default "own";',
    "conf/app.js": 'export default async () => (await import("../htdocs/late/a.js")).default;',
  };
  const config = { workers: { count: 1 }, map: { "/": DAV, "/app": "./conf/app.js" } };
  const site = client(await startPlexus({ files, config }));
  expect(await site.put("/late/early.js")).toBe(201);
  expect((await site.get("/app")).text).toBe("own");
  expect([await site.put("/late/a.js"), await site.put("/late/b.js")]).toEqual([403, 403]);
});

test("the files that an option names are closed, and so is code where a command starts", async () => {
  const ca = TLS_FILES[TLS.cert];
  const site = await serveShare(
    { ...OWN, "ca.pem": ca, "acme.pem": ca, banner: "", "work/": "", "acme/": "" },
    {
      acme: { ca: "htdocs/acme.pem", storage: "htdocs/acme" },
      map: {
        "/api": { handler: "proxy", to: "https://127.0.0.1:1", ca: "htdocs/ca.pem" },
        "/about": { handler: "issue", file: "htdocs/banner" },
        "/job": { handler: "command", run: ["true"], cwd: "htdocs/work" },
      },
    },
  );
  const paths = ["/ca.pem", "/acme.pem", "/acme/a", "/banner", "/work/json.py", "/work/package.json"];
  expect(await statuses(paths, (path) => waysTo(site, path))).toEqual(each(paths, "403"));
  expect([await site.put("/work/a.txt"), await site.put("/own/a.py")]).toEqual([201, 201]);
});

test("a share of the temporary folder leaves out the server's own folder there", async () => {
  const root = tree(OWN);
  const config = { map: { "/": { ...DAV, root } } };
  const site = client(await startPlexus({ config, env: { TMPDIR: root } }), root);
  await site.lock("/own.txt");
  const folder = `plexus-${process.getuid()}`;
  const table = site.all().find((name) => name.startsWith(`${folder}/.dav-`));
  expect([await site.status("GET", `/${table}`), await waysTo(site, `/${folder}/new`)]).toEqual([404, "403"]);
  expect(hrefsIn(await site.props("/", "1"))).not.toContain(`/${folder}/`);
});

test("a deeper mount of files can be walked and copied from, but not written, and keeps its names if unlisted", async () => {
  const site = await serveShare(
    { ...OWN, "d/ro/a.txt": "a", "d/unlisted/token.txt": "", "app/files/a.txt": "" },
    {
      beside: { "app.js": 'export default () => "app";' },
      map: {
        "/d/ro": "retrieve",
        "/d/unlisted": { listing: false },
        "/app": "./app.js",
        "/app/files": "retrieve",
      },
    },
  );
  const before = site.all();
  expect(hrefsIn(await site.props("/d/ro/", "1"))).toEqual(["/d/ro/", "/d/ro/a.txt"]);
  expect([
    await waysTo(site, "/d/ro/a.txt"),
    await site.copy("/d/ro/a.txt", "/d/ro/new.txt"),
    await site.move("/d/ro/a.txt", "/b.txt"),
    await site.status("PROPFIND", "/d/unlisted/", { depth: "1" }),
    await site.copy("/d/unlisted", "/x"),
    await site.status("PROPFIND", "/app/files/", { depth: "1" }),
    site.all(),
  ]).toEqual(["405,403", 403, 405, 403, 403, 405, before]);
  expect([await site.copy("/d", "/x"), await site.copy("/d/ro/a.txt", "/x/b.txt")]).toEqual([201, 201]);
  expect(site.all().filter((name) => name.startsWith("x/"))).toEqual(["x/b.txt", "x/ro", "x/ro/a.txt"]);
});

test("a Destination goes where a PUT would: rewritten, past the guards of both paths, and never redirected", async () => {
  const rules = [
    { match: "/v1/*", rewrite: "/own/*" },
    { match: "/side/*", rewrite: "/staff/*" },
    { match: "/locked/*", rewrite: "/own/*" },
    { match: "/old/*", redirect: "/own/*" },
  ];
  const site = await serveShare(
    { ...OWN, "staff/": "", "old/": "" },
    { beside: USERS, rules, map: { "/staff": STAFF, "/locked": STAFF } },
  );
  const paths = ["/v1/b.txt", "/side/b.txt", "/locked/c.txt", "/old/b.txt"];
  expect(Object.values(await statuses(paths, (to) => site.copy("/own.txt", to)))).toEqual([
    201, 401, 401, 403,
  ]);
  expect(site.all()).toEqual(["old", "own", "own.txt", "own/a.txt", "own/b.txt", "staff"]);
});

test("a config in the folder itself cannot be replaced or shadowed", async () => {
  const started = await startPlexus({
    config: { root: ".", map: { "/": DAV } },
    files: { "conf/": "", ...OWN },
  });
  const site = client(started, started.folder);
  expect([
    await waysTo(site, "/local.yaml"),
    await waysTo(site, "/conf/local.yaml"),
    await site.put("/a.txt"),
  ]).toEqual(["403", "403", 201]);
});

test("guards hold at both ends, through links, and for names that are yet to come", async () => {
  const site = await serveShare(
    { ...OWN, "staff/a.txt": "secret", alias: { link: "staff" }, "d/": "", "next/pay.txt": "x" },
    { beside: USERS, map: { "/staff": STAFF, "/d/e/pay.txt": STAFF, "/new.txt": STAFF } },
  );
  const before = site.all();
  const paths = ["/staff/a.txt", "/STAFF/b.txt", "/alias/a.txt", "/alias/b.txt", "/new.txt", "/new.txt.gz"];
  expect(await statuses(paths, (path) => waysTo(site, path))).toEqual(each(paths, "401"));
  expect([
    await site.put("/._new.txt"),
    await site.copy("/alias/a.txt", "/out"),
    await site.copy("/next", "/d/e"),
    await site.move("/next", "/d/e"),
    await site.copy("/own.txt", "/d/%2e%2e/staff/b"),
    site.all(),
  ]).toEqual([401, 401, 401, 401, 401, before]);
  expect([await site.put("/alias/b.txt", "x", ANN), await site.move("/next", "/d/e", ANN)]).toEqual([
    201, 201,
  ]);
});

test("a guard function is shown the method with each path that is written", async () => {
  const guard = 'export default ({ method, path }) => method === "GET" || !path.includes("/final");';
  const site = await serveShare(
    { ...OWN, "d/final.txt": "kept", "final/": "", alias: { link: "final" } },
    { beside: { "guard.js": guard }, map: { "/": { handler: "dav", auth: { guard: "./guard.js" } } } },
  );
  expect([await waysTo(site, "/d/final.txt"), await waysTo(site, "/alias/a")]).toEqual(["403", "403"]);
  expect([
    await site.status("DELETE", "/d"),
    await site.copy("/d", "/e"),
    await site.copy("/own", "/e"),
  ]).toEqual([403, 403, 201]);
});

test("a folder that holds what the visitor may not touch stays whole, and its copy leaves that out", async () => {
  const kinds = {
    dot: { ".env": "" },
    excluded: { "a.bak": "" },
    guarded: { "s.txt": "" },
    link: { l: { link: "/etc" } },
    mount: { "ro/a": "" },
  };
  const files = Object.entries(kinds).flatMap(([kind, inner]) =>
    Object.entries({ ...inner, "open.txt": "" }).map(([name, content]) => [`${kind}/deep/${name}`, content]),
  );
  const map = {
    "/": { ...DAV, exclude: "/excluded/deep/*.bak" },
    "/guarded/deep/s.txt": STAFF,
    "/mount/deep/ro": "retrieve",
  };
  const site = await serveShare({ ...OWN, ...Object.fromEntries(files) }, { beside: USERS, map });
  const before = site.all();
  for (const kind of Object.keys(kinds)) {
    const path = `/${kind}`;
    const tries = [
      await site.status("DELETE", path),
      await site.move(path, "/x"),
      await site.move("/own", path),
      await site.copy("/own.txt", path),
    ];
    expect([kind, tries]).toEqual([kind, [403, 403, 403, 403]]);
  }
  expect(site.all()).toEqual(before);
  for (const kind of ["dot", "excluded", "guarded", "link"]) {
    expect(hrefsIn(await site.props(`/${kind}/deep`, "1"))).toEqual([
      `/${kind}/deep/`,
      `/${kind}/deep/open.txt`,
    ]);
    await site.copy(`/${kind}`, "/x");
    expect(site.all().filter((name) => name.startsWith("x/"))).toEqual(["x/deep", "x/deep/open.txt"]);
  }
  expect(await site.status("DELETE", "/guarded", ANN)).toBe(204);
});

test("no write leaves the mount's folder, even where links are followed, and no link is changed", async () => {
  const links = {
    out: { link: "../../outside" },
    up: { link: ".." },
    file: { link: "../../outside/a" },
    dangling: { link: "../../outside/new" },
    near: { link: "a" },
  };
  const files = Object.entries({ ...links, a: "a", "loop/back": { link: "." } }).map(([name, content]) => [
    `s/${name}`,
    content,
  ]);
  const site = await serveShare(Object.fromEntries(files), {
    beside: { "outside/a": "theirs" },
    map: { "/": { symlinks: "follow" }, "/s": DAV, "/t": { ...DAV, root: "outside" } },
  });
  const paths = ["/s/out/a", "/s/out/new", "/s/up/new", "/s/file", "/s/dangling", "/s/near"];
  for (const ask of [site.put, (path) => site.status("DELETE", path), (path) => site.copy("/s/a", path)])
    expect(await statuses(paths, ask)).toEqual(each(paths, 403));
  const away = ["/new", "/s/../new", "/t/new", "/s", "http://other.invalid/s/b", "//other.invalid/s/b", "b"];
  expect(Object.values(await statuses(away, (to) => site.move("/s/a", to)))).toEqual([
    403, 403, 403, 403, 502, 400, 400,
  ]);
  expect([
    await site.status("DELETE", "/s/"),
    await site.copy("/s/loop", "/s/x"),
    await site.put("/new"),
  ]).toEqual([403, 508, 404]);
  expect(readFileSync(join(site.folder, "outside/a"), "utf8")).toBe("theirs");
});

test("what visitors wrote is sandboxed by whichever way it is served", async () => {
  const page = `<script>alert(1)</script>${" ".repeat(2000)}`;
  const wrap =
    'import { wrapFile } from "plexus-server"; export default (request) => wrapFile(request, "htdocs/s/a.html");';
  const retrieving =
    'import { retrieve } from "plexus-server"; export default (request) => retrieve(request, "/s/a.html");';
  const site = await serveShare(
    { "s/d/": "", "own.html": page, l: { link: "s" } },
    {
      beside: { "wrap.js": wrap, "child.js": retrieving },
      translators: { md: { translator: "markdown", html: true } },
      rules: [{ match: "/l/*.svg", headers: { "Content-Security-Policy": null } }],
      map: {
        "/": { cleanUrls: true },
        "/s": DAV,
        "/view": {
          root: "htdocs/s",
          fallback: "a.html",
          headers: { "Content-Security-Policy": "img-src *" },
        },
        "/wrap": "./wrap.js",
        "/child": { handler: "./child.js", isolate: true },
      },
    },
  );
  for (const name of ["a.html", "a.svg", "a.xml", "a.xhtml", "d/index.html", "README.md"])
    await site.put(`/s/${name}`, page);
  for (const name of ["packed.html.gz", "a.html.gz"]) await site.put(`/s/${name}`, gzipSync("another"));
  const paths = ["a.html", "a", "a.svg", "a.xml", "a.xhtml", "d/", "README.md", "packed.html"]
    .flatMap((name) => ["/s/", "/l/", "/view/"].map((mount) => mount + name))
    .concat("/view/none", "/wrap", "/child");
  for (const coding of ["identity", "gzip"]) {
    const isSandboxed = async (path) => {
      const { status, headers } = await site.get(path, {
        headers: { accept: "text/html", "accept-encoding": coding },
      });
      return status === 200 && headers["content-security-policy"]?.split(", ").includes(SANDBOX);
    };
    expect(await statuses(paths, isSandboxed)).toEqual(each(paths, true));
  }
  expect((await site.get("/view/a.html")).headers["content-security-policy"]).toBe(`img-src *, ${SANDBOX}`);
  expect((await site.get("/own.html")).headers["content-security-policy"]).toBeUndefined();
  expect(await (await fetch(`${site.url}s/a.html`)).text()).toBe(page);
  for (const listing of ["/s/", "/view/"])
    expect((await site.get(listing)).text).toContain("&lt;script&gt;alert(1)");
});

test("a listing's header is not taken from a file that visitors can write", async () => {
  const site = await serveShare({ ".header.html": { link: "top.html" }, ".footer.html": "<b>own</b>" });
  await site.put("/top.html", "<b>theirs</b>");
  expect((await site.get("/")).text.match(/<b>(?:own|theirs)/g)).toEqual(["<b>own"]);
});

test("no other site's page can write, even under a name that leads here", async () => {
  const site = await serveShare(OWN, {
    beside: USERS,
    map: {
      "/": { ...DAV, cors: true, names: "files.test" },
      "/staff": { ...DAV, ...STAFF, root: "htdocs/own" },
    },
  });
  const from = (host) => ({ host: `${host}:${site.port}`, origin: `http://${host}:${site.port}` });
  const before = site.all();
  const foreign = [
    { origin: "http://evil.test" },
    { origin: "null" },
    { "sec-fetch-site": "same-site" },
    { host: "evil.test" },
    from("evil.test"),
    from("localhost.evil.test"),
    { ...from("evil.test"), "sec-fetch-site": "same-origin", "x-forwarded-proto": "https" },
  ];
  for (const headers of foreign)
    expect([headers, await waysTo(site, "/own/a.txt", headers)]).toEqual([headers, "403"]);
  expect(site.all()).toEqual(before);
  const own = ["localhost", "a.localhost", "127.0.0.1", "[::1]", "192.0.2.7", "FILES.test."];
  expect(await statuses(own, (host) => site.put("/own.txt", "x", from(host)))).toEqual(each(own, 204));
  expect(await site.put("/staff/b", "x", { ...from("any.test"), ...ANN })).toBe(201);
  expect(await site.put("/staff/b", "x", { origin: "http://evil.test", ...ANN })).toBe(403);
});

test("a mount needs a guard, or the word that it is public", async () => {
  const outcome = (map) =>
    serveShare({ "s/": "" }, { beside: USERS, map: { "/": {}, ...map } }).then(
      () => "runs",
      ({ message }) => message,
    );
  const open = 'anyone could write here. Add "auth" or "allow", or say "public: true"';
  for (const more of [{}, { deny: "192.0.2.1" }, { allow: "all" }, { public: false }])
    expect(await outcome({ "/s": { handler: "dav", ...more } })).toContain(open);
  for (const auth of [{}, { realm: "a" }, { certificate: false }])
    expect(await outcome({ "/s": { handler: "dav", auth } })).not.toBe("runs");
  expect(await outcome({ "/": DAV, "/s": "dav" })).toContain(open);
  expect(await outcome({ "/s": "dav", "/s/in": STAFF })).toContain(open);
  expect(await outcome({ "/": STAFF, "/s": "dav" })).toBe("runs");
  expect(await outcome({ "/s": { handler: "dav", allow: "127.0.0.1" } })).toBe("runs");
  expect(await outcome({ "/none": DAV })).toContain("there is no folder");
  expect(await outcome({ "/s": { ...DAV, names: "http://a.test" } })).toContain("is not a host name");
});
