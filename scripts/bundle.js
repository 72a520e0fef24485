// Bundles the source into dist/lib. Each dynamic import becomes a file of its own, which src/load-chunk.ts runs.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join, resolve } from "node:path";
import { build } from "rolldown";
import { writeBytecode } from "./bytecode.js";
import { coreGroups } from "./core-chunks.js";
import { BABEL, CLOCK, COMPILER, JITI, libraries } from "./libraries.js";
import { noticesFor } from "./notices.js";

const require = createRequire(import.meta.url);
const LIB = resolve("dist/lib");
/** Each file is one function, which src/load-chunk.ts calls. */
const [HEAD, TAIL] = ["(function (exports, require, module, __filename, __dirname, nativeImport) {", "})"];

const startable = ["src", "handlers", "translators"]
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .filter((file) => /-(?:main|thread)\.ts$/.test(file))
  .map((file) => [basename(file, ".ts"), file]);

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

const isChunk = ({ type }) => type === "chunk";
const input = { ...Object.fromEntries(startable), index: "src/index.ts", cli: "src/cli/main.ts" };
const bundling = {
  ...options,
  transform: { ...options.transform, inject: { performance: [CLOCK, "performance"] } },
  plugins: [libraries],
  // Or code that others share could be put into the entry of a thread, whose start they would then run.
  preserveEntrySignatures: "strict",
};
const trial = await build({ ...bundling, input, write: false });
const { output } = await build({
  ...bundling,
  input: { ...input, compiler: "src/setup/loader/compiler.ts" },
  output: {
    dir: LIB,
    format: "cjs",
    strict: true,
    codeSplitting: { groups: coreGroups(trial.output.filter(isChunk)) },
    dynamicImportInCjs: false,
    // With the hash, a running server cannot load a file of another build that was installed over it. Nor can a
    // file get that build's bytecode, which V8 would take for any source of the same length.
    entryFileNames: "[name]-[hash].cjs",
    chunkFileNames: "[name]-[hash].cjs",
    postBanner: HEAD,
    postFooter: TAIL,
    comments: false,
    minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
    sourcemap: "hidden",
    sourcemapExcludeSources: true,
  },
});
await build({ ...options, input: "src/load-chunk.ts", output: { file: `${LIB}/load.cjs`, format: "cjs" } });

const loader = require(`${LIB}/load.cjs`);
const chunks = output.filter(isChunk);
const entries = Object.fromEntries(
  chunks.filter(({ isEntry }) => isEntry).map(({ name, fileName }) => [name, `./${fileName}`]),
);

const starter = (lib, name) => `require("${lib}/load.cjs").load("${entries[name]}");\n`;
writeFileSync(`${LIB}/${COMPILER}`, `${HEAD} module.exports = require("${entries.compiler}"); ${TAIL}\n`);
for (const [name] of startable) writeFileSync(`${LIB}/${name}.cjs`, starter(".", name));
mkdirSync("dist/src/cli", { recursive: true });
writeFileSync("dist/src/cli/package.json", '{ "type": "commonjs" }\n');
writeFileSync("dist/src/cli/main.js", `#!/usr/bin/env node\n${starter("../../lib", "cli")}`, { mode: 0o755 });
writeFileSync(
  "dist/src/index.js",
  `import chunks from "../lib/load.cjs";

export const { ${Object.keys(loader.load(entries.index)).join(", ")} } = chunks.load("${entries.index}");\n`,
);
writeFileSync("dist/NOTICES", noticesFor(chunks.flatMap(({ moduleIds }) => moduleIds)));
await writeBytecode(
  loader,
  LIB,
  chunks.map(({ fileName }) => fileName),
  entries.index,
);

const schemaWriter = resolve("node_modules/.cache/plexus/schema.mjs");
await build({ ...options, input: "scripts/schema.js", output: { file: schemaWriter, codeSplitting: false } });
await import(schemaWriter);
