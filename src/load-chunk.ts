// Runs the files of the bundle. Unlike `require`, it uses the bytecode that the build left beside each, and
// unlike `import`, it remembers no failure: a file that could not be opened is tried again at its next use.
// It is built as CommonJS, whose `require` spares every process the loading of node:module.
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { Script } from "node:vm";
import { codeOf } from "./text/errors.js";

/** The build takes the bytecode of these scripts, once it has had them serve. See scripts/bytecode.js. */
export const loaded = new Map<string, { readonly script: Script; readonly module: { exports: object } }>();

/** V8 refuses bytecode from another version of itself. The name keeps out that of another build of Node too. */
export const bytecodeFile = (file: string): string =>
  `${file}.${process.version}-${process.platform}-${process.arch}.bin`;

/** Fresh memory for each file would cost more than reading it. */
const scratch = Buffer.allocUnsafeSlow(512 * 1024);

/** The bytes are good until the next call. */
function read(file: string): Buffer {
  const fd = openSync(file, "r");
  try {
    for (let length = 0; length < scratch.length; ) {
      const count = readSync(fd, scratch, length, scratch.length - length, length);
      if (count === 0) return scratch.subarray(0, length);
      length += count;
    }
    return readFileSync(fd);
  } finally {
    closeSync(fd);
  }
}

function bytecodeOf(file: string): Buffer | undefined {
  try {
    return read(bytecodeFile(file));
  } catch {
    return undefined;
  }
}

function sourceOf(file: string): string {
  try {
    return read(file).toString();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    throw new Error(`${file} is gone. If Plexus has been installed anew, run "plexus upgrade" or restart it`);
  }
}

/** Takes a file's name within the bundle. */
export function compile(name: string): Script {
  const file = `${__dirname}/${name}`;
  const source = sourceOf(file);
  // Bytecode keeps the name that it was made under, so the name holds no folder. See system/log/stack.ts.
  // Nor is it cut from the path, since V8 would then keep the whole path with it.
  return new Script(source, { filename: `plexus:${name}`, cachedData: bytecodeOf(file) });
}

/** Each takes a millisecond or more to load, and many a process that imports one never calls it. */
const SELDOM_USED = /^node:(crypto|dns\/promises|fs\/promises|http|module|os|tls|tty|worker_threads|zlib)$/;

/** Stands for a built-in module. Its first use loads that, and makes it the prototype. */
function onFirstUse(name: string): object {
  // Bundled libraries ask for `__esModule` as they load, which no built-in module has.
  const get = (_: object, key: PropertyKey): unknown =>
    key === "__esModule" ? undefined : Object.setPrototypeOf(standIn, require(name))[key];
  const standIn: object = Object.create(new Proxy({}, { get }));
  return standIn;
}

export function load(name: string): object {
  if (SELDOM_USED.test(name)) return onFirstUse(name);
  if (!name.startsWith("./")) return require(name);
  const known = loaded.get(name);
  if (known) return known.module.exports;
  const file = __dirname + name.slice(".".length);
  const script = compile(name.slice("./".length));
  const module = { exports: {} };
  loaded.set(name, { script, module });
  try {
    script.runInThisContext()(module.exports, load, module, file, __dirname, (id: string) => import(id));
  } catch (error) {
    loaded.delete(name);
    throw error;
  }
  return module.exports;
}
