import { readdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { serve } from "plexus-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { loadConfig } from "../../src/config/load.ts";
import { runPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

function load(content, flags = {}) {
  const folder = tree({ "local.yaml": content, "café/": "" });
  const { config, problems, describe } = loadConfig(
    { kind: "file", path: join(folder, "local.yaml") },
    flags,
  );
  return { config, folder, message: describe(problems).replaceAll(`${folder}/`, "") };
}

test("every mistake is reported at once, with its line and the nearest word", async () => {
  const yaml = `listen: 8080
root: missing
workers: { cuont: 2 }
limits:
  headerTimeout: 10
map:
  /search: gerp
  /bad: ./bad.ts
  /docs:
    handler: retrieve
    lisitng: false
    symlinks: folow
  /docs/: retrieve
  nope: retrieve
  /private:
    auth: { basci: users }
  /old: redirect
`;
  const cwd = tree({
    "local.yaml": yaml,
    users: "ann:{SHA}GpHWL3ymc5liWkNopqtdSjuqYHM=",
    "bad.ts": "\nthrow new Error('no database')",
  });
  const expected = `local.yaml:2: root: the folder missing cannot be used: no such file or directory
local.yaml:3: workers.cuont: unknown key "cuont". Did you mean "count"?
local.yaml:5: limits.headerTimeout: 10 needs a unit: write 10s or 10ms
local.yaml:7: map./search: no handler named "gerp". Did you mean "grep"?
local.yaml:8: map./bad: bad.ts:2 does not load: no database
local.yaml:11: map./docs.lisitng: unknown key "lisitng". Did you mean "listing"?
local.yaml:12: map./docs.symlinks: "folow" is not valid here. Did you mean "follow"?
local.yaml:13: map./docs/: this is the same prefix as "/docs". Join the two
local.yaml:14: map.nope: a prefix starts with a slash. Did you mean "/nope"?
local.yaml:16: map./private.auth.basci: unknown key "basci". Did you mean "basic"?
local.yaml:17: map./old.to: is required
`;
  for (const args of [["check"], []]) {
    const { code, stderr } = await runPlexus(args, { cwd });
    expect([code, stderr.replaceAll(`${cwd}/`, "")]).toEqual([1, expected]);
  }
});

test.each([
  ["map:\n\t/a: x\n", /^local.yaml:2: .*tab/],
  ["root: .\nlisten: 1\nroot: .\n", /^local.yaml:3: duplicate key "root"/],
  ["root: $" + "{PLEXUS_UNSET}\n", /^local.yaml:1: the environment has no PLEXUS_UNSET/],
  ["map:\n  /: { exclude: *.bak }\n", /^local.yaml:2: no anchor named ".bak".*quotes/],
  ["a: &a [*a]\n", /contains itself/],
  ["root: ~\n", /bare ~ .* put it in quotes/],
  ["listen:\u00a080\nroot: .\n", /^local.yaml:1: .*no-break space/],
  ["listen: :80\n", /^local.yaml:1: .*ambiguous/],
  ['listen: "unix:"\n', /^local.yaml:1: listen: the socket's path is missing: write unix:PATH$/],
  [
    "listen:\n  - 80\n  - { port: 70000 }\n",
    /^local.yaml:3: listen.1.port: expected a whole number from 0 to 65535/,
  ],
  ["listen: { port: 1, adress: x }\n", /unknown key "adress". Did you mean "address"/],
  ["listen: { port: 1, tls: { key: a } }\n", /tls.cert: is required/],
  ["listen: { port: 1, tls: selfsigned }\n", /Did you mean "self-signed"/],
  ["listen: example.org:80\n", /"example.org" is not an IP address/],
  ["allow: [10.0.0.0/33]\n", /"10.0.0.0\/33" is not an address/],
  ["allow:\n", /allow: expected .*, not nothing/],
  ["limits: { bodySize: 1,5MB }\n", /unknown key "5MB"/],
  ["compress: maybe\n", /compress: "maybe" is not valid/],
  ["- a\n", /expected keys and values/],
  ["root: .\n---\nroot: .\n", /^local.yaml:2: a second YAML document/],
  ["user: no-such-user\n", /^local.yaml:1: user: /],
  ["#".repeat(5_000_000), /larger than the limit of 4 MiB/],
])("mistake %#", (yaml, pattern) => {
  expect(load(yaml).message).toMatch(pattern);
});

test.each([
  ["rot: lib\nmap: { /: { listing: false } }", '1: rot: unknown key "rot". Did you mean "root"?'],
  ["root: $" + "{PLEXUS_UNSET}\nmap: { /: retrieve }", "1: the environment has no PLEXUS_UNSET"],
  ["listen: $" + "{PLEXUS_UNSET}", "1: the environment has no PLEXUS_UNSET"],
  [
    "handlerpath: lib\nmap: { /: own }",
    '1: handlerpath: unknown key "handlerpath". Did you mean "handlerPath"?',
  ],
  ["listen: { prot: 80 }", '1: listen.prot: unknown key "prot". Did you mean "port"?'],
  ["map: { /: { handler: redirect, too: /a } }", '1: map./.too: unknown key "too". Did you mean "to"?'],
  [
    "listen: [80, 81, 127.0.0.1:80]",
    "1: listen.2: this overlaps localhost:80, which is already in the config",
  ],
  [
    'listen: [0.0.0.0:80, "[::]:80"]',
    '1: listen.1: this overlaps 0.0.0.0:80, which is already in the config. "::" alone takes both IPv4 and IPv6',
  ],
])("one mistake gets one message: %j", async (yaml, message) => {
  const cwd = tree({ "local.yaml": yaml, "lib/own.js": "export default () => 'own';" });
  expect(await runPlexus(["check"], { cwd })).toMatchObject({ code: 1, stderr: `local.yaml:${message}\n` });
});

test("serve() names a bad user among the other mistakes, and leaves no socket or log", async () => {
  const base = tree({});
  const config = { listen: "unix:web.sock", log: { access: "access.log" }, user: "no-such-user" };
  await expect(serve(config, { base })).rejects.toThrow(/^user: /);
  await expect(serve({ ...config, compres: true }, { base })).rejects.toThrow(/^compres: .*\nuser: /);
  expect(readdirSync(base)).toEqual([]);
});

test("values are read as people type them", () => {
  vi.stubEnv("PLEXUS_PORT", "81");
  onTestFinished(vi.unstubAllEnvs);
  const { config, message } = load(`x-sizes: &sizes { bodySize: 10 mb, headerSize: 16k }
listen: [80, "\${PLEXUS_PORT}", "0.0.0.0:82", "[::1]:83", "localhost:\${PLEXUS_UNSET:-84}"]
limits: { <<: *sizes, idleTimeout: 1m30s, headerTimeout: 1.5 seconds }
compress: no
fastLane: Yes
pidFile: ~/pid
map:
hooks: ~
translators: { .etx: no }
`);
  expect(message).toBe("");
  expect(config).toMatchObject({
    listen: [
      { port: 80 },
      { port: 81 },
      { port: 82, address: "0.0.0.0" },
      { port: 83, address: "::1" },
      { port: 84 },
    ],
    limits: { bodySize: 10 * 2 ** 20, headerSize: 16_384, idleTimeout: 90_000, headerTimeout: 1500 },
    compress: false,
    translators: { ".etx": false },
    fastLane: true,
    pidFile: join(homedir(), "pid"),
  });
});

const TEXT = "# €\nlisten: 81\nroot: café";
test.each([
  ["a BOM", Buffer.from(`\ufeff${TEXT}\n`)],
  ["CRLF", Buffer.from(`${TEXT}\n`.replaceAll("\n", "\r\n"))],
  ["UTF-16LE", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["UTF-16 with no BOM", Buffer.from(TEXT, "utf16le")],
  ["Windows-1252", Buffer.from(TEXT.replace("€", "\x80"), "latin1")],
])("a config saved with %s reads the same", (_, bytes) => {
  const { config, folder, message } = load(bytes);
  expect([message, config.root, config.listen[0].port]).toEqual(["", join(folder, "café"), 81]);
});

test("flags change the first listener alone", () => {
  const { config } = load("listen: [0.0.0.0:80, 81]\n", { port: "0", tls: true });
  expect(config.listen).toMatchObject([{ port: 0, address: "0.0.0.0", tls: "self-signed" }, { port: 81 }]);
  expect(load("", { port: "http" }).message).toContain("--port: expected a whole number");
});

test("a name along handlerPath wins over a built-in, and can open files along it", async () => {
  const source = `import { readFileSync } from "node:fs";
    export default { create: (_, context) => () => readFileSync(context.locate("data.txt"), "utf8") };`;
  const files = { "lib/redirect.ts": source, "lib/data.txt": "mine" };
  const site = await serveSite({ files, config: { handlerPath: "lib", map: { __default__: "redirect" } } });
  expect((await site.get("/")).text).toBe("mine");
});

test("options can be any Standard Schema", async () => {
  const validate = (value) =>
    value.n ? { value } : { issues: [{ message: "give n", path: [{ key: "n" }] }] };
  const create = (options) => () => options;
  const own = { options: { "~standard": { validate } }, create };
  const site = await serveSite({
    config: {
      map: {
        "/a": { handler: own, n: 1 },
        "/b": { options: z.object({ n: z.number().default(2) }), create },
      },
    },
  });
  expect([(await site.get("/a")).json(), (await site.get("/b")).json()]).toEqual([{ n: 1 }, { n: 2 }]);
  await expect(serve({ listen: 0, map: { "/": own } })).rejects.toThrow("map./.n: give n");
});

test.each([
  [{ "/": { handler: { options: { allow: 1 }, create() {} } } }, 'declares an option "allow"'],
  [{ "/": { handler: () => "", auht: {} } }, 'Did you mean "auth"?'],
  [{ "/p": { auth: null } }, "expected keys and values, not nothing"],
  [{ "/p": { auth: { users: "ann" } } }, 'needs "basic"'],
  [{ "/p": { auth: { certificate: true } } }, 'needs "clientCa"'],
  [{ "/p/*": "redirect" }, "no wildcard"],
  [{ "/p": { headers: { x: "a\nb" } } }, "control character"],
  [{ "/": { handler: () => "", isolate: true } }, "name a file"],
  [{ "/": "retrieve" }, 'set "root"'],
])("the map %j is refused", async (map, message) => {
  await expect(serve({ listen: 0, map })).rejects.toThrow(message);
});
