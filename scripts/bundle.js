// Bundles the source into dist/lib. Each dynamic import becomes a file of its own, which src/load-chunk.ts runs.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join, resolve } from "node:path";
import { setFlagsFromString } from "node:v8";
import { build } from "rolldown";
import { noticesFor } from "./notices.js";

const require = createRequire(import.meta.url);
const LIB = resolve("dist/lib");
const JITI = resolve("node_modules/jiti/lib/jiti.cjs");
const BABEL = resolve("node_modules/jiti/dist/babel.cjs");
const COMPILER = "compiler.cjs";

const startable = ["src", "handlers", "translators"]
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .filter((file) => /-(?:main|thread)\.ts$/.test(file))
  .map((file) => [basename(file, ".ts"), file]);

/** zod, yaml and the rest are used as they are. These two cost too much of a child's life that way. */
const lighterLibraries = {
  name: "lighter-libraries",
  resolveId: {
    filter: { id: /^mime-types$|\/babel\.cjs$/ },
    handler(id, importer) {
      if (id === "mime-types") return "\0mime-types";
      // The compiler stays out of jiti's own file, since most processes are handed compiled code.
      return importer === JITI ? { id: `./${COMPILER}`, external: true } : null;
    },
  },
  load: {
    filter: { id: [/^\0mime-types$/, JITI] },
    handler(id) {
      // Of mime-db, only the table from suffix to type is used.
      if (id !== JITI)
        return `export const types = JSON.parse(${JSON.stringify(JSON.stringify(require("mime-types").types))});`;
      // Code that vm runs has no `import` of its own.
      const source = readFileSync(id, "utf8");
      const own = "const nativeImport = (id) => import(id);";
      if (!source.includes(own)) throw new Error("jiti has changed how it imports");
      return source.replace(own, "");
    },
  },
};

/** jiti's Babel has both kinds of decorator, but always asks for the legacy kind, with its parameter decorators. */
const standardDecorators = {
  name: "standard-decorators",
  load: {
    filter: { id: BABEL },
    handler(id) {
      const source = readFileSync(id, "utf8");
      const legacy = "c.plugins.unshift([h],[t.A,{legacy:!0}]),c.plugins.push(u(),s.A)";
      if (!source.includes(legacy)) throw new Error("jiti has changed how it compiles decorators");
      const standard = 'c.plugins.unshift(r.decorators,[t.A,{version:"2023-11"}]),c.plugins.push(s.A)';
      return source.replace(legacy, `r.decorators?(${standard}):(${legacy})`);
    },
  },
};

const options = {
  platform: "node",
  tsconfig: false,
  resolve: { alias: { "plexus-server": resolve("src/index.ts"), jiti: JITI, "jiti-babel": BABEL } },
  // Optional native speed-ups of `ws`.
  external: ["bufferutil", "utf-8-validate"],
  transform: { target: "node20" },
  // So a built-in that imports the public API loads only the parts that it uses.
  treeshake: { moduleSideEffects: (id) => id.includes("node_modules") },
  checks: { pluginTimings: false },
  onwarn(warning) {
    throw new Error(warning.message);
  },
};

const { output } = await build({
  ...options,
  input: {
    ...Object.fromEntries(startable),
    index: "src/index.ts",
    cli: "src/cli/main.ts",
    compiler: "src/setup/loader/compiler.ts",
  },
  plugins: [lighterLibraries, standardDecorators],
  // Or code that others share could be put into the entry of a thread, whose start they would then run.
  preserveEntrySignatures: "strict",
  output: {
    dir: LIB,
    format: "cjs",
    strict: true,
    dynamicImportInCjs: false,
    // With the hash, a running server cannot load a file of another build that was installed over it. Nor can a
    // file get that build's bytecode, which V8 would take for any source of the same length.
    entryFileNames: "[name]-[hash].cjs",
    chunkFileNames: "[name]-[hash].cjs",
    comments: false,
    minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
    sourcemap: "hidden",
    sourcemapExcludeSources: true,
  },
});
await build({ ...options, input: "src/load-chunk.ts", output: { file: `${LIB}/load.cjs`, format: "cjs" } });

const { load, compile, bytecodeFile } = require(`${LIB}/load.cjs`);
const chunks = output.filter(({ type }) => type === "chunk");
const entries = Object.fromEntries(
  chunks.filter(({ isEntry }) => isEntry).map(({ name, fileName }) => [name, `./${fileName}`]),
);
for (const { name, fileName } of chunks) {
  const file = join(LIB, fileName);
  // V8 compiles a function at its first call unless told otherwise, and takes bytecode only under its usual flags.
  // Little of the compiler is ever called.
  if (name !== "compiler") setFlagsFromString("--no-lazy");
  const script = compile(file);
  setFlagsFromString("--lazy");
  writeFileSync(bytecodeFile(file), script.createCachedData());
}

const starter = (lib, name) => `require("${lib}/load.cjs").load("${entries[name]}");\n`;
writeFileSync(`${LIB}/${COMPILER}`, `module.exports = require("${entries.compiler}");\n`);
for (const [name] of startable) writeFileSync(`${LIB}/${name}.cjs`, starter(".", name));
mkdirSync("dist/src/cli", { recursive: true });
writeFileSync("dist/src/cli/package.json", '{ "type": "commonjs" }\n');
writeFileSync("dist/src/cli/main.js", `#!/usr/bin/env node\n${starter("../../lib", "cli")}`, { mode: 0o755 });
writeFileSync(
  "dist/src/index.js",
  `import chunks from "../lib/load.cjs";

export const { ${Object.keys(load(entries.index)).join(", ")} } = chunks.load("${entries.index}");\n`,
);
writeFileSync("dist/NOTICES", noticesFor(chunks.flatMap(({ moduleIds }) => moduleIds)));

const schemaWriter = resolve("node_modules/.cache/plexus/schema.mjs");
await build({ ...options, input: "scripts/schema.js", output: { file: schemaWriter, codeSplitting: false } });
await import(schemaWriter);
