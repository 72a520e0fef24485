// What each process loads, as its own reads of the bundle show.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { types } from "mime-types";
import { expect, test } from "vitest";
import { BIN, childrenOf, launch, PROJECT, startPlexus, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const SPY = `const fs = require("node:fs");
const { openSync } = fs;
fs.openSync = (path, ...rest) => {
  if (/dist.lib.*cjs$/.test(path)) fs.appendFileSync(__dirname + "/" + process.pid + ".log", path + "\\n");
  return openSync(path, ...rest);
};`;

const chunksOf = (spies, pid) =>
  readFileSync(join(spies, `${pid}.log`), "utf8")
    .trim()
    .split("\n");
const packagesOf = (spies, pid) => packagesIn(chunksOf(spies, pid));

/** The packages in these files of the bundle. jiti's compiler counts as `babel`. */
function packagesIn(chunks) {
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
  return { ...server, chunksOf: (pid) => chunksOf(spies, pid), packagesOf: (pid) => packagesOf(spies, pid) };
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

const SLOW_BUILT_INS = ["assert", "crypto", "fs/promises", "perf_hooks", "tty", "worker_threads", "zlib"];

test.each([
  ["an isolated child", { isolate: true }, {}, [...SLOW_BUILT_INS, "http"]],
  ["a per-request worker", {}, { mode: "per-request", spares: 1 }, [...SLOW_BUILT_INS, "http"]],
])("%s loads few files, and no slow built-in module unasked", async (_, mount, workers, slow) => {
  const server = await spyOn(
    { "loaded.ts": "export default (): object => ({ pid: process.pid, list: process.moduleLoadList });" },
    { map: { "/loaded": { handler: "./loaded.ts", ...mount } }, workers },
  );
  // The first worker has had to compile.
  await server.get("/loaded");
  const { pid, list } = JSON.parse((await server.get("/loaded")).text);
  expect(["net", ...slow].filter((name) => list.includes(`NativeModule ${name}`))).toEqual(["net"]);
  expect(server.chunksOf(pid).length).toBeLessThanOrEqual(22);
});

test("an isolated child has its heap's limit, and passes nothing of its channel on", async () => {
  const handler = `import { getHeapStatistics } from "node:v8";
    export default () => ({
      mebibytes: getHeapStatistics().heap_size_limit / 2 ** 20,
      variables: Object.keys(process.env).filter((name) => name.startsWith("NODE_CHANNEL")),
    });`;
  const mount = (memory) => ({ handler: "./heap.ts", isolate: { memory } });
  const server = await startPlexus({
    files: { "heap.ts": handler },
    config: { map: { "/small": mount("200MiB"), "/large": mount("300MiB") } },
  });
  const { mebibytes } = JSON.parse((await server.get("/small")).text);
  expect(JSON.parse((await server.get("/large")).text)).toEqual({
    mebibytes: mebibytes + 100,
    variables: [],
  });
});

test("the watchdog's thread loads no library", () => {
  const lib = join(PROJECT, "dist/lib");
  const files = new Set(["watchdog-thread.cjs"]);
  for (const file of files) {
    const source = readFileSync(join(lib, file), "utf8");
    for (const [name] of source.matchAll(/(?<="\.\/)[\w.-]+-[\w-]{8}\.cjs/g)) files.add(name);
  }
  expect(files.size).toBeGreaterThan(2);
  expect(packagesIn([...files].map((file) => join(lib, file)))).toEqual([]);
});

test.each([false, true])(
  "all that a per-request worker prints arrives (preloaded: %s)",
  async (preloaded) => {
    const folder = tree({ "early.cjs": "console.log('early');" });
    const server = await startPlexus({
      files: {
        "print.ts": "export default () => { console.log('a\\n'.repeat(2 ** 19) + 'last'); return ''; };",
      },
      config: { map: { "/print": "./print.ts" }, workers: { mode: "per-request", spares: 1 } },
      env: { NODE_OPTIONS: preloaded ? `--require ${folder}/early.cjs` : "" },
    });
    await server.get("/print");
    // The next worker's first line may fall between two of these.
    const printed = () => server.stdout().replaceAll("early\n", "");
    await expect.poll(() => printed().includes(`${"a\n".repeat(2 ** 19)}last\n`)).toBe(true);
  },
);

// These handlers are CommonJS, since the compiler would make the streams before they ran.
test.each(["stdout", "stderr"])("a handler can spy on process.%s, and then restore it", async (name) => {
  const handler = `module.exports = () => {
    const saved = Object.getOwnPropertyDescriptor(process, "${name}");
    let uses = 0;
    Object.defineProperty(process, "${name}", { get: () => ++uses && saved.get.call(process) });
    process.${name}.write("");
    const before = uses;
    process.${name}.write("");
    Object.defineProperty(process, "${name}", saved);
    process.${name}.write("restored\\n");
    return String(uses - before);
  };`;
  const server = await startPlexus({
    files: { "replace.cjs": handler },
    config: { map: { "/spy": "./replace.cjs" }, workers: { mode: "per-request", spares: 1 } },
    env: { NODE_OPTIONS: "" },
  });
  expect((await server.get("/spy")).text).toBe("1");
  await expect.poll(() => server.stdout() + server.log()).toContain("restored\n");
});

test("a handler's own process.stderr outlasts the first error, which still reaches the log", async () => {
  const handler = `const own = { write() {} };
    Object.defineProperty(process, "stderr", { value: own });
    module.exports = (request) => {
      if (request.query.has("fail")) throw new Error("the first error");
      return String(process.stderr === own);
    };`;
  const server = await startPlexus({
    files: { "own.cjs": handler },
    config: { map: { "/own": "./own.cjs" }, workers: { count: 1 } },
    env: { NODE_OPTIONS: "" },
  });
  await server.get("/own?fail");
  await expect.poll(server.log).toContain("the first error");
  expect((await server.get("/own")).text).toBe("true");
});

test("the bundle's table of media types has each suffix, whatever its initial", async () => {
  const suffixes = [...new Map(Object.keys(types).map((suffix) => [suffix[0], suffix])).values()];
  const files = Object.fromEntries(suffixes.map((suffix) => [`htdocs/a.${suffix}`, "\0"]));
  const server = await startPlexus({ files, config: {} });
  const found = [];
  for (const suffix of suffixes)
    found.push((await server.get(`/a.${suffix}`)).headers["content-type"].split(";")[0]);
  expect(found).toEqual(suffixes.map((suffix) => types[suffix]));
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
