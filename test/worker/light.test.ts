// What each process loads, as its own reads of the bundle show.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, childrenOf, launch, PROJECT, startPlexus, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const SPY = `const fs = require("node:fs");
const { readFileSync } = fs;
fs.readFileSync = (path, ...rest) => {
  if (/dist.lib.*cjs$/.test(path)) fs.appendFileSync(__dirname + "/" + process.pid + ".log", path + "\\n");
  return readFileSync(path, ...rest);
};`;

/** The packages that a process has loaded. jiti's compiler counts as `babel`. */
function packagesOf(spies, pid) {
  const chunks = readFileSync(join(spies, `${pid}.log`), "utf8")
    .trim()
    .split("\n");
  const sources = chunks.flatMap((chunk) => {
    if (chunk.endsWith("/compiler.cjs")) return ["node_modules/babel"];
    return existsSync(`${chunk}.map`) ? JSON.parse(readFileSync(`${chunk}.map`, "utf8")).sources : [];
  });
  return [
    ...new Set(sources.flatMap((source) => /(?<=node_modules\/)(@[^/]+\/)?[^/]+/.exec(source)?.[0] ?? [])),
  ].sort();
}

async function spyOn(files, config) {
  const spies = tree({ "spy.cjs": SPY });
  const server = await startPlexus({ files, config, env: { NODE_OPTIONS: `--require ${spies}/spy.cjs` } });
  return { ...server, packagesOf: (pid) => packagesOf(spies, pid) };
}

const PID = { "pid.ts": "export default (): string => String(process.pid);" };
const HEAVY = ["babel", "markdown-it", "yaml", "zod"];
const heavyIn = (packages) => HEAVY.filter((name) => packages.includes(name));

test("only the listener loads what checks the config", async () => {
  const server = await spyOn(
    { "htdocs/a.txt": "a" },
    { map: { "/old": { handler: "redirect", to: "/" }, "/time": "time" } },
  );
  expect((await server.get("/a.txt")).text).toBe("a");
  expect(heavyIn(server.packagesOf(server.pid))).toEqual(["yaml", "zod"]);
  expect(heavyIn(server.packagesOf(childrenOf(server.pid)[0]))).toEqual([]);
});

test.each([
  ["an isolated child", { map: { "/pid": { handler: "./pid.ts", isolate: true } } }],
  ["a per-request worker", { map: { "/pid": "./pid.ts" }, workers: { mode: "per-request", spares: 1 } }],
])("%s runs TypeScript with no compiler, until the file changes", async (_, config) => {
  const server = await spyOn(PID, config);
  const next = async () => (await server.get("/pid")).text;
  await next();
  expect(heavyIn(server.packagesOf(await next()))).toEqual([]);

  writeTree(server.folder, { "pid.ts": "export default (): string => 'new ' + process.pid;" });
  await expect.poll(next).toMatch(/^new /);
  await expect.poll(async () => heavyIn(server.packagesOf((await next()).slice("new ".length)))).toEqual([]);
});

test("an isolated child loads neither node:crypto nor node:http unasked", async () => {
  const server = await startPlexus({
    files: { "loaded.ts": "export default (): string[] => process.moduleLoadList;" },
    config: { map: { "/loaded": { handler: "./loaded.ts", isolate: true } } },
  });
  const loaded = JSON.parse((await server.get("/loaded")).text);
  expect(["net", "crypto", "http"].filter((name) => loaded.includes(`NativeModule ${name}`))).toEqual([
    "net",
  ]);
});

test("of a pool's workers only the first compiles, and after a reload none does", async () => {
  const server = await spyOn(PID, { map: { "/pid": "./pid.ts" }, workers: { count: 3 } });
  const first = childrenOf(server.pid);
  expect(first.flatMap((pid) => heavyIn(server.packagesOf(pid)))).toEqual(["babel"]);
  expect((await server.order("reload")).code).toBe(0);
  const second = childrenOf(server.pid).filter((pid) => !first.includes(pid));
  expect(second.map((pid) => heavyIn(server.packagesOf(pid)))).toEqual([[], [], []]);
});

test("no code is kept in the temporary folder, or beside the handler", async () => {
  const TMPDIR = tree();
  const config = { map: { "/pid": { handler: "./pid.ts", isolate: true } } };
  const server = await startPlexus({ files: { ...PID, "node_modules/": "" }, config, env: { TMPDIR } });
  expect((await server.get("/pid")).status).toBe(200);
  const files = [TMPDIR, server.folder].flatMap((folder) =>
    readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()),
  );
  expect(files.map(({ name }) => name).sort()).toEqual(["local.yaml", "pid.ts"]);
});

test.each([false, true])(
  "a logged stack names source files and their lines (isolate: %s)",
  async (isolate) => {
    const files = { "fail.ts": "type A = 1;\n\nexport default () => {\n  throw new Error('here');\n};" };
    const server = await startPlexus({
      files,
      config: { map: { "/fail": { handler: "./fail.ts", isolate } } },
    });
    await server.get("/fail");
    await expect.poll(server.log).toContain(`${server.folder}/fail.ts:4:`);
    const [, line] = /runHandler \(.*\/src\/pipeline\/dispatch\.ts:(\d+):\d+\)/.exec(server.log());
    const source = readFileSync(join(PROJECT, "src/pipeline/dispatch.ts"), "utf8").split("\n");
    expect(source[line - 1]).toContain("mount.handler(request)");
    expect(server.log()).not.toMatch(/plexus:\S+\.cjs/);
  },
);

test("no file of the bundle loads the entry of a process or a thread", () => {
  const lib = join(PROJECT, "dist/lib");
  const loaders = readdirSync(lib).filter(
    (name) =>
      name.endsWith(".cjs") && /-(main|thread)-[\w-]{8}\.cjs/.test(readFileSync(join(lib, name), "utf8")),
  );
  expect(loaders).toContain("worker-main.cjs");
  expect(loaders.filter((name) => !/-(main|thread)\.cjs$/.test(name))).toEqual([]);
});

test("plexus DIR has one worker", async () => {
  const server = await whenListening(launch(process.execPath, [BIN, tree(), "-p", "0"]));
  expect(childrenOf(server.pid)).toHaveLength(1);
});

test.each([
  [[], []],
  [["*.bak"], ["ignore", "picomatch"]],
])("with exclude: %j, a worker loads the matchers %j", async (exclude, matchers) => {
  const server = await spyOn({}, { map: { "/": { exclude } } });
  const loaded = server.packagesOf(childrenOf(server.pid)[0]);
  expect(["ignore", "picomatch"].filter((name) => loaded.includes(name))).toEqual(matchers);
});

test("a folder needs no YAML, and nothing that only a flag or a terminal uses", async () => {
  const spies = tree({ "spy.cjs": SPY });
  const env = { NODE_OPTIONS: `--require ${spies}/spy.cjs` };
  const { pid } = await whenListening(launch(process.execPath, [BIN, tree(), "-p", "0"], { env }));
  expect(packagesOf(spies, pid).filter((name) => [...HEAVY, "uqr"].includes(name))).toEqual(["zod"]);
});

// V8 takes bytecode for any source of the same length, and an install may leave that of an earlier build.
test("each file that has bytecode is named by a hash of its content", () => {
  const compiled = readdirSync(join(PROJECT, "dist/lib")).filter((name) => name.endsWith(".bin"));
  expect(compiled.filter((name) => /^worker-main\b/.test(name))).toHaveLength(1);
  expect(compiled.filter((name) => !/-[\w-]{8}\.cjs\./.test(name))).toEqual([]);
});

test("a library for Markdown loads with the first document that needs it", async () => {
  const documents = [
    ["markdown-it", "# Plain<br>\n\n<!-- A comment -->\n\n```\ntext\n```"],
    ["highlight.js", "```js\n1\n```"],
    ["parse5", "<details>More</details>"],
    ["markdown-it-emoji", ":tada:"],
  ];
  const libraries = documents.map(([library]) => library);
  const server = await spyOn(
    Object.fromEntries(documents.map(([name, text]) => [`htdocs/${name}.md`, text])),
    {},
  );
  const loaded = () =>
    libraries.filter((name) => server.packagesOf(childrenOf(server.pid)[0]).includes(name));
  expect(loaded()).toEqual([]);
  for (const [at, name] of libraries.entries()) {
    await server.get(`/${name}.md`, { headers: { accept: "text/html" } });
    expect(loaded()).toEqual(libraries.slice(0, at + 1));
  }
});
