import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BUILT_INS } from "../../src/built-ins.ts";
import { loadConfig } from "../../src/config/load.ts";
import { mountWarnings } from "../../src/setup/mount-warnings.ts";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const FILES = {
  "htdocs/index.html": "",
  "htdocs/private/": "",
  "htdocs/app/shell.html": "",
  "htdocs/[slug]/": "",
  "htdocs/bin/a.php": "",
  "blog/inc/config.php": "",
  "app.js": "export default () => 'app';",
  "files.js": "export { retrieve as default } from 'plexus-server';",
};
const PHP = "/bin: { handler: cgi, interpreters: { .php: php-cgi } }";
const redirect = (prefix, to, more = "") => `${prefix}: { handler: redirect, to: "${to}"${more} }`;

/** The mounts start on line 3. */
async function warningsOf(...mounts) {
  const folder = tree({ ...FILES, "local.yaml": ["root: htdocs\nmap:", ...mounts].join("\n  ") });
  const path = join(folder, "local.yaml");
  const { config, problems, warnings, describe } = loadConfig({ kind: "file", path }, {});
  expect(problems).toEqual([]);
  const all = [...warnings, ...(await mountWarnings(config, BUILT_INS))];
  return describe(all).replaceAll(`${path}:`, "").replaceAll(`${folder}/`, "");
}

test.each([
  [
    ["/: { headers: { Allow: GET, POST } }"],
    '3: the comma ends the value of Allow, so "POST" is read as a key. Put the value in quotes, as in "GET, POST", or a list in [ ]',
  ],
  [
    ["/:", "  exclude: a.bak, b.bak"],
    "4: exclude is one text here, commas and all. For a list, put it in [ ]",
  ],
  [
    ["/:", "  headers:", "    Color: #fff"],
    "5: the # starts a comment, so Color has no value. Put the value in quotes",
  ],
  [
    ["/: { fallback: indx.html }"],
    '3: map./.fallback: there is no file htdocs/indx.html, so missing pages get 404. Did you mean "index.html"?',
  ],
  [
    ["/app: { fallback: shell.html }"],
    '3: map./app.fallback: there is no file htdocs/shell.html, so missing pages get 404. Did you mean "app/shell.html"?',
  ],
  [["/: { index: index.htm }"], '3: map./.index: / has no file "index.htm". Did you mean "index.html"?'],
  [
    ["/: { searchBox: /search }"],
    '3: map./.searchBox: no mount answers /search. Add "/search: grep" to the map',
  ],
  [
    ["/: { searchBox: /search }", "/find: grep"],
    '3: map./.searchBox: no mount answers /search. Did you mean "/find"?',
  ],
  ...[":id", "{id}", "[id]", "<id>", "(a|b)"].map((segment) => [
    [`/u/${segment}: ./app.js`],
    `3: map./u/${segment}: a prefix is a plain path, so "${segment}" matches only itself. Mount /u, which covers all below it, or match the pattern in "rules"`,
  ]),
  [
    ["/privat: { deny: all }"],
    '3: map./privat: there is nothing at /privat to guard. Did you mean "/private"?',
  ],
  ...["/é", "/é/", "/é/intro", "?a"].map((to) => [
    [redirect("/é", to)],
    "3: map./é.to: this leads back to /é, so a browser is redirected without end",
  ]),
  [
    [redirect("/a", "/b"), redirect("/b", "/a"), redirect("/c", "/a")],
    `3: map./a.to: this leads back to /a, so a browser is redirected without end
4: map./b.to: this leads back to /b, so a browser is redirected without end`,
  ],
  [
    [`\nhosts: { a.test: { map: { ${redirect("/", "https://a.test")} } } }`],
    "4: hosts.a.test.map./.to: this leads back to /, so a browser is redirected without end",
  ],
  [
    [`\nhosts: { bücher.test: { map: { ${redirect("/a", "/a/b")} } } }`],
    "4: hosts.bücher.test.map./a.to: this leads back to /a, so a browser is redirected without end",
  ],
  [
    [redirect("/a", "/b/$1")],
    '3: map./a.to: "$1" is sent as it is. The rest of the path is added without it',
  ],
  [
    [redirect("/a", "example.org/b")],
    '3: map./a.to: a browser takes this for a path on this site. Did you mean "https://example.org/b"?',
  ],
  [
    ["/: ./app.js"],
    "1: root: nothing serves this folder: ./app.js takes all of /. To serve the files where it declines, write handler: [./app.js, retrieve]",
  ],
  [["/: { root: blog }"], "1: root: nothing serves this folder: / has a root of its own"],
  [
    ["/t: { handler: time, root: blog }"],
    "3: map./t.root: nothing serves this folder: time makes no use of it",
  ],
  [
    [PHP, "/blog: { root: blog }"],
    '4: map./blog: /blog/inc/config.php would be sent as source, not run. Add exclude: "*.php" to the mount /blog, or have PHP run it',
  ],
])("%j gets a warning", async (mounts, warning) => {
  expect(await warningsOf(...mounts)).toBe(warning);
});

test.each([
  ['/: { headers: { Allow: "GET, POST", Server: null, Via: }, exclude: "*.{a, b}" }'],
  ["/: { fallback: /index.html, searchBox: /search/docs }", "/search: grep"],
  ["/app: { root: htdocs/app, fallback: shell.html, searchBox: 'https://example.org/' }"],
  ["/[slug]: { listing: false }", "/a:b: time", "/PRIVATE: { deny: all }", "/later: { deny: all }"],
  [redirect("/", "/docs/"), "/docs: retrieve", redirect("/a", "https://example.org/a")],
  [redirect("/app", "/app/shell.html", ", keepPath: no"), "/app/shell.html: retrieve"],
  [redirect("/a", "/b/c"), redirect("/b", "/d", ", keepPath: n"), redirect("/d/c", "/a")],
  [`\nhosts: { a.1: { map: { ${redirect("/", "https://b.test")} } } }`],
  ["/: ./files.js"],
  ["/: [./app.js, retrieve]"],
  ["/: ./app.js", "/app: retrieve"],
  ["/blog: { root: blog }"],
  [PHP, '/: { exclude: "*.php" }', "/blog: { root: blog }"],
])("%j and what follows it get none", async (...mounts) => {
  expect(await warningsOf(...mounts)).toBe("");
});

test("check, a start and a reload all warn, and none refuses", async () => {
  const yaml = (name) => `listen: 0\nworkers: { count: 1 }\nroot: htdocs\nmap: { /: { searchBox: ${name} } }`;
  const warning = (name) =>
    `warning: local.yaml:4: map./.searchBox: no mount answers ${name}. Add "${name}: grep" to the map\n`;
  const { order, log, folder } = await startPlexus({ files: { "local.yaml": yaml("/a") } });
  await expect.poll(log).toContain(warning("/a"));
  expect(await order("check")).toMatchObject({ code: 0, stderr: warning("/a") });
  writeTree(folder, { "local.yaml": yaml("/b") });
  expect((await order("reload")).code).toBe(0);
  await expect.poll(log).toContain(warning("/b"));
});

test("a mistake is answered with the right form", async () => {
  const rows = [
    ["port: 3000", "Write listen: PORT"],
    ["ssl: true", "Write listen: { port: 443, tls: { cert: FILE, key: FILE } }"],
    ["fallback: index.html", "It belongs to a mount: write map: { /: { fallback: ... } }"],
    ["/x: time", 'A prefix belongs under "map:", indented'],
    ["log: access.log", "Its keys are access, format, error"],
    ["map:"],
    ["  /a: hello.ts", 'Did you mean "./hello.ts"?'],
    ["  /b: http://127.0.0.1:1", 'write { handler: proxy, to: "http://127.0.0.1:1" }'],
    ["  /c: localhost:1", 'write { handler: proxy, to: "http://localhost:1" }'],
    ["  /d: ./blog", "To serve that folder, write { root: ./blog }"],
    ["  /e: /no/such/page", "write { handler: redirect, to: PATH }"],
    ["  /f: { root: blog, proxy_pass: x }", "Write { handler: proxy, to: URL }"],
  ];
  const cwd = tree({ ...FILES, "local.yaml": rows.map(([line]) => line).join("\n") });
  const { code, stderr } = await runPlexus(["check"], { cwd });
  const lineOf = (number) => stderr.split("\n").find((line) => line.startsWith(`local.yaml:${number}:`));
  expect(code).toBe(1);
  expect(rows.map((_, index) => lineOf(index + 1))).toEqual(
    rows.map(([, form]) => form && expect.stringContaining(form)),
  );
});

test("a start that fails shows the slip that caused it", async () => {
  const cwd = tree({ "local.yaml": "map: { /: { headers: { Cache-Control: public, max-age=60 } } }" });
  const { code, stderr } = await runPlexus([], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringContaining('as in "public, max-age=60"')]);
});

test.each([
  ["a: *", "YAML gives a leading * a meaning of its own. Put the text in quotes"],
  ["a: { b: [*] }", "YAML gives a leading * a meaning of its own. Put the text in quotes"],
  ["a: @b", "YAML gives a leading @ a meaning of its own. Put the text in quotes"],
  ["a: 'self' b", "the quotes end before the value does. Put them around all of it"],
  ["listen: [::]:80", "put an IPv6 address in quotes"],
  [
    "a: b: c",
    "a value that has a colon and a space needs quotes. For keys inside a key, use { } or a new line",
  ],
])("%s needs quotes", (yaml, message) => {
  const path = join(tree({ "local.yaml": yaml }), "local.yaml");
  const { problems, describe } = loadConfig({ kind: "file", path }, {});
  expect(describe(problems)).toBe(`${path}:1: ${message}`);
});

test("--daemon shows the warnings to whoever started it", async () => {
  const cwd = tree({ "local.yaml": "root: .\nmap:\n  /: { searchBox: /search }" });
  onTestFinished(() => runPlexus(["stop"], { cwd }));
  const { stderr } = await runPlexus(["-p", "0", "--daemon", "--quiet"], { cwd });
  expect(stderr).toBe(
    'warning: local.yaml:3: map./.searchBox: no mount answers /search. Add "/search: grep" to the map\n',
  );
});
