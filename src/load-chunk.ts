// Runs the files of the bundle. Unlike `require`, it uses the bytecode that the build left beside each, and
// unlike `import`, it remembers no failure: a file that could not be opened is tried again at its next use.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { codeOf } from "./text/errors.js";

const nativeRequire = createRequire(import.meta.url);
const FOLDER = fileURLToPath(new URL(".", import.meta.url));
const loaded = new Map<string, { exports: object }>();

/** V8 refuses bytecode from another version of itself. The name keeps out that of another build of Node too. */
export const bytecodeFile = (file: string): string =>
  `${file}.${process.version}-${process.platform}-${process.arch}.bin`;

function bytecodeOf(file: string): Buffer | undefined {
  try {
    return readFileSync(bytecodeFile(file));
  } catch {
    return undefined;
  }
}

function sourceOf(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    throw new Error(`${file} is gone. If Plexus has been installed anew, run "plexus upgrade" or restart it`);
  }
}

export function compile(file: string, cachedData?: Buffer): Script {
  // Bytecode keeps the name that it was made under, so the name holds no folder. See system/log/stack.ts.
  const filename = `plexus:${basename(file)}`;
  // The wrapper has a line of its own so that source maps stay right.
  const wrapped = `(function (exports, require, module, __filename, nativeImport) {\n${sourceOf(file)}\n})`;
  return new Script(wrapped, { filename, lineOffset: -1, cachedData });
}

/** Each takes a millisecond or more to load, and many a process that imports one never calls it. */
const SELDOM_USED = /^node:(crypto|dns\/promises|fs\/promises|http|os|tls|tty|worker_threads|zlib)$/;

/** Stands for a built-in module. Its first use loads that, and makes it the prototype. */
function onFirstUse(name: string): object {
  // Bundled libraries ask for `__esModule` as they load, which no built-in module has.
  const get = (_: object, key: PropertyKey): unknown =>
    key === "__esModule" ? undefined : Object.setPrototypeOf(standIn, nativeRequire(name))[key];
  const standIn: object = Object.create(new Proxy({}, { get }));
  return standIn;
}

export function load(name: string): object {
  if (SELDOM_USED.test(name)) return onFirstUse(name);
  if (!name.startsWith("./")) return nativeRequire(name);
  const known = loaded.get(name);
  if (known) return known.exports;
  const file = FOLDER + name.slice("./".length);
  const run = compile(file, bytecodeOf(file)).runInThisContext();
  const module = { exports: {} };
  loaded.set(name, module);
  try {
    run(module.exports, load, module, file, (id: string) => import(id));
  } catch (error) {
    loaded.delete(name);
    throw error;
  }
  return module.exports;
}
