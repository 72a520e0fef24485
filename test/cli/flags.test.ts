import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { echoServer, serveFolder, statusAndText } from "./support.ts";

const PAGE = { headers: { accept: "text/html" } };

test("--spa, --clean-urls and --proxy serve an app from flags alone", async () => {
  const upstream = await echoServer();
  const { get } = await serveFolder(
    { "site/index.html": "app", "site/about.html": "about", "site/blog/a.png": "", "site/404.html": "gone" },
    ["--spa", "--clean-urls", "--proxy", `/api=${upstream}`, "--proxy", `/v2/=${upstream}/inner/`],
  );
  const paths = ["/users/7", "/blog/", "/about", "/missing.js", "/api/a?b=c", "/v2/a"];
  expect(await Promise.all(paths.map((path) => get(path, PAGE).then(statusAndText)))).toEqual([
    [200, "app"],
    [200, "app"],
    [200, "about"],
    [404, "gone"],
    [200, "/api/a?b=c -"],
    [200, "/inner/a -"],
  ]);
});

test("--cors opens files, proxied prefixes and refusals to any origin", async () => {
  const args = ["--cors", "--auth", "ann:x", "--proxy", `/api=${await echoServer()}`];
  const { get } = await serveFolder({ "site/a": "" }, args);
  const headers = { origin: "http://app.test" };
  const replies = await Promise.all([
    ...["/a", "/api", "/missing"].map((path) => get(path, { headers, auth: "ann:x" })),
    get("/a", { headers }),
    get("/api", { method: "OPTIONS", headers: { ...headers, "access-control-request-method": "PUT" } }),
  ]);
  expect(replies.map(({ status, headers }) => [status, headers["access-control-allow-origin"]])).toEqual(
    [200, 200, 404, 401, 204].map((status) => [status, "*"]),
  );
});

test("--proxy can take all of /", async () => {
  const { get } = await serveFolder({ "site/a": "file" }, ["--proxy", `/=${await echoServer()}`]);
  expect((await get("/a")).text).toBe("/a -");
});

test("beside a config they apply to every host, keep its guards, and outlast a reload", async () => {
  const upstream = await echoServer();
  const { get, order } = await startPlexus({
    files: { "htdocs/index.html": "main", "other/index.html": "other" },
    config: { map: { "/closed/": { deny: "all" } }, hosts: { "other.test": { root: "other" } } },
    args: ["--spa", "--proxy", `/api=${upstream}`, "--proxy", `/closed=${upstream}`],
  });
  expect((await order("reload")).code).toBe(0);
  const other = { headers: { host: "other.test" } };
  const replies = await Promise.all([get("/x"), get("/x", other), get("/api", other)]);
  expect(replies.map(({ text }) => text)).toEqual(["main", "other", "/api -"]);
  expect((await get("/closed/x")).status).toBe(403);
});

test.each([
  ["--proxy http://127.0.0.1:1", "", "--proxy: write PREFIX=URL, such as /api=http://127.0.0.1:3000"],
  [
    "--proxy /a=http://127.0.0.1:1 --proxy /a/=http://127.0.0.1:2",
    "",
    "--proxy /a/: this prefix is given twice",
  ],
  [
    "--proxy /a=localhost:1",
    "",
    '--proxy /a: "localhost:1" is not an address such as http://127.0.0.1:3000/ or unix:/run/app.sock',
  ],
  [
    "--proxy /a=http://127.0.0.1:1",
    "map: { /a: time }",
    "local.yaml:1: map./a: --proxy /a: the config gives this prefix to another handler",
  ],
  [
    "--spa",
    "map: { /: time }",
    "local.yaml: --spa: this applies to the files at /, and none are served there",
  ],
])("check %s is refused beside %j", async (args, yaml, message) => {
  const cwd = tree(yaml ? { "local.yaml": yaml } : {});
  expect(await runPlexus(["check", ...args.split(" ")], { cwd })).toMatchObject({
    code: 1,
    stderr: `${message}\n`,
  });
});

test("--spa warns of a folder that has no index.html", async () => {
  const { log, folder } = await serveFolder({}, ["--spa"]);
  await expect.poll(log).toContain(`warning: --spa: there is no file ${folder}/site/index.html`);
});

test("a folder's 404.html is used for as long as it could be served", async () => {
  const { get, folder, log } = await serveFolder({ secret: "secret", "site/.env": "secret" }, ["--quiet"]);
  const after = async (page) => {
    rmSync(join(folder, "site/404.html"), { force: true });
    if (page) writeTree(folder, { "site/404.html": page });
    const { status, text } = await get("/missing");
    return [status, text.includes("<h1>404 Not Found</h1>") ? "standard" : text];
  };
  expect(await after(undefined)).toEqual([404, "standard"]);
  expect(await after("own")).toEqual([404, "own"]);
  expect((await get("/missing?format=json")).json().status).toBe(404);
  expect(await after({ link: "../secret" })).toEqual([404, "standard"]);
  expect(await after({ link: ".env" })).toEqual([404, "standard"]);
  expect(log()).toBe("");
});

test("a config's 404.html is an ordinary file", async () => {
  const { get } = await startPlexus({ files: { "htdocs/404.html": "own" } });
  expect((await get("/missing")).text).toContain("<h1>404 Not Found</h1>");
});

test("--quiet leaves the URL and the errors", async () => {
  const server = await startPlexus({
    files: { "fail.js": "export default () => { throw new Error('broken'); };" },
    config: { log: { access: true }, map: { "/fail": "./fail.js" } },
    args: ["--quiet"],
  });
  await server.order("reload");
  await server.get("/fail");
  await server.order("stop");
  expect(server.stdout()).toBe(`Plexus is listening on ${server.url}\n`);
  expect(server.log().match(/\] \w+: .*/g)).toEqual(["] error: GET /fail: 500: Error: broken"]);
});

test("a start names each service, and says how to open the site to the network", async () => {
  const { stdout, urls } = await startPlexus({
    files: { "echo.js": "export default () => {};" },
    config: { services: [{ port: 0, handler: "./echo.js" }] },
  });
  expect(stdout()).toBe(`Plexus is listening on ${urls[0]}
Plexus is listening on ${urls[1]}
  for the service ./echo.js
Only this machine can reach the site. To open it to the network, add --address 0.0.0.0, or give "listen" that address
`);
});

const RECORDER = { script: '#!/bin/sh\necho "$* [$PLEXUS_PASSWORD]" >> "$0.log"\n' };

test("--open runs BROWSER once, with no shell and no password", async () => {
  const browser = join(tree({ "my browser; x": RECORDER }), "my browser; x");
  const env = { BROWSER: browser, PLEXUS_PASSWORD: "secret" };
  const { url, folder } = await serveFolder({}, ["--open", "--auth", "ann"], env);
  expect((await runPlexus(["upgrade", "site"], { cwd: folder })).code).toBe(0);
  await runPlexus(["stop", "site"], { cwd: folder });
  expect(readFileSync(`${browser}.log`, "utf8")).toBe(`${url} []\n`);
});

test("--open falls to the system's opener, and tries each command of BROWSER", async () => {
  const bin = tree({ "xdg-open": RECORDER, second: RECORDER });
  const read = (name) => () => readFileSync(join(bin, `${name}.log`), "utf8");
  const first = await serveFolder({}, ["--open"], { BROWSER: "", PATH: bin });
  await expect.poll(read("xdg-open")).toBe(`${first.url} []\n`);
  const second = await serveFolder({}, ["--open"], { BROWSER: "absent:second --url=%s -x", PATH: bin });
  await expect.poll(read("second")).toBe(`--url=${second.url} -x []\n`);
});

test.each([
  ["absent", "cannot run absent: no such file or directory"],
  ["fails", "fails ended with code 3"],
])("a browser that is %s is only a warning", async (BROWSER, cause) => {
  const PATH = tree({ fails: { script: "#!/bin/sh\nexit 3\n" } });
  const { get, log, url } = await serveFolder({}, ["--open", "--quiet"], { BROWSER, PATH });
  await expect.poll(log).toBe(`warning: --open: ${cause}. Open ${url} yourself, or set BROWSER\n`);
  expect((await get("/")).status).toBe(200);
});

test.each([
  ["gone --upload", "", ""],
  ["--upload", "root: gone", "local.yaml:1: root: "],
  ["check", "root: gone\nmap: { /: { handler: dav, public: true } }", "local.yaml:1: root: "],
  ["check", "map: { /a: { handler: dav, public: true, root: gone } }", "local.yaml:1: map./a.root: "],
])("plexus %s tells once of a missing folder to write to, given %j", async (args, config, place) => {
  const cwd = tree({ "local.yaml": config });
  const { code, stderr } = await runPlexus(args.split(" "), { cwd });
  const message = `the folder ${cwd}/gone cannot be used: no such file or directory`;
  expect([code, stderr]).toEqual([1, `${place}${message}\n`]);
});

test("a missing root does not hide another missing folder to write to", async () => {
  const config = "root: gone\nmap: { /a: { handler: dav, public: true } }";
  const cwd = tree({ "local.yaml": config });
  expect((await runPlexus(["check"], { cwd })).stderr.split("\n")).toEqual([
    `local.yaml:1: root: the folder ${cwd}/gone cannot be used: no such file or directory`,
    `local.yaml:2: map./a.root: there is no folder ${cwd}/gone/a to write to. Make it, or set "root"`,
    "",
  ]);
});
