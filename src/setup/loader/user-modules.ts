// Loads a user's TypeScript or JavaScript. jiti finds, compiles and runs a file; the links between files are made here.
import { createRequire, isBuiltin } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isModuleNamespaceObject } from "node:util/types";
import { createJiti, type Jiti, type TransformOptions } from "jiti";
import { PACKAGE_FOLDER } from "../../system/entries.js";
import { checkSpareDescriptors } from "../../system/process/descriptors.js";
import type { CompiledCode } from "../compiled-code.js";
import type { Exports } from "../find-module.js";
import { decorators } from "./decorators.js";
import { Evaluations } from "./evaluations.js";

const API = "plexus-server";
const LINK = "plexus:link";

/** Replaces the functions that jiti gives to compiled code. It takes no line, so that line numbers stay right. */
const PROLOGUE = `"use strict";[require, jitiImport, jitiESMResolve] = require("${LINK}")(module, require);`;

/** jiti's own list, in its order, and `.jsx`. */
const EXTENSIONS = [".js", ".mjs", ".cjs", ".ts", ".tsx", ".mts", ".cts", ".mtsx", ".ctsx", ".jsx"];

const nativeRequire = createRequire(import.meta.filename);

const isFile = (id: string): boolean => !(isBuiltin(id) || id === API || /^(?:node|data):/.test(id));
const pathOf = (id: string): string => (id.startsWith("file:") ? fileURLToPath(id) : id);

/** As in TypeScript, a file with JSX may be imported by the name that it would be compiled to. */
function resolveSource(resolve: (id: string) => string, id: string): string {
  const sources = /^[./].*\.jsx?$/.test(id)
    ? [".tsx", ".jsx"].map((suffix) => id.replace(/\.jsx?$/, suffix))
    : [];
  const failures: unknown[] = [];
  for (const candidate of [id, ...sources]) {
    try {
      return resolve(candidate);
    } catch (error) {
      failures.push(error);
    }
  }
  throw failures[0];
}

/** Finds each file once. */
function resolver(resolve: (id: string) => string): (id: string) => string {
  const paths = new Map<string, string>();
  return (id) => {
    if (!paths.has(id)) checkSpareDescriptors();
    const path = paths.get(id) ?? pathOf(resolveSource(resolve, pathOf(id)));
    paths.set(id, path);
    return path;
  };
}

/** As in Node, a relative path need not exist. */
function resolveUrl(jiti: Jiti, id: string, base: string): string {
  if (isBuiltin(id)) return `node:${id.replace(/^node:/, "")}`;
  if (!/^\.{0,2}\//.test(id)) return jiti.esmResolve(id);
  return jiti.esmResolve(id, { try: true }) ?? new URL(id, base).href;
}

/** The default export of a CommonJS module or a JSON file is all of it. */
function withDefault(whole: unknown): unknown {
  if (!Object.isExtensible(whole) || Object.keys(whole as object).includes("default"))
    return { ...(whole as object), default: whole };
  return Object.defineProperty(whole, "default", { value: whole });
}

export class UserModules {
  readonly #jiti: Jiti;
  readonly #evaluations = new Evaluations((path) => delete this.#jiti.cache[path]);
  /** The paths whose `require` has not yet returned. */
  readonly #requiring = new Set<string>();

  /** `api` is what the code gets from `plexus-server`. What has to be compiled is added to `compiled`. */
  constructor(api: object, compiled: CompiledCode) {
    const settings = { fsCache: false, interopDefault: false, moduleCache: true, extensions: EXTENSIONS };
    const compile = (options: TransformOptions): string =>
      createJiti(import.meta.filename, settings).transform(options);
    const transform = (options: TransformOptions): { code: string } => {
      const { filename: path = "", async = false, source } = options;
      return { code: PROLOGUE + compiled.codeOf({ path, async, source }, () => compile(options)) };
    };
    this.#jiti = createJiti(import.meta.filename, {
      ...settings,
      transform,
      virtualModules: { [API]: api, [LINK]: this.#link.bind(this) },
    });
  }

  async import(path: string): Promise<Exports> {
    return (await this.#import(pathOf(this.#jiti.esmResolve(path)))) as Exports;
  }

  /** The files that have been loaded, packages aside. */
  get files(): string[] {
    return Object.keys(this.#jiti.cache).filter(
      (path) => !path.includes("/node_modules/") && !path.startsWith(PACKAGE_FOLDER),
    );
  }

  /** What `PROLOGUE` asks for. `own` is the module's own jiti, which resolves from its folder. */
  #link(module: NodeJS.Module, own: Jiti): unknown[] {
    const { filename } = module;
    const url = pathToFileURL(filename).href;
    const [required, imported] = [resolver((id) => own.resolve(id)), resolver((id) => own.esmResolve(id))];
    const require = (id: string): unknown => (isFile(id) ? this.#require(required(id), module) : own(id));
    const importModule = async (specifier: unknown): Promise<unknown> => {
      const id = String(specifier);
      return isFile(id) ? this.#import(imported(id)) : own.import(id);
    };
    const resolve = (id: string, base?: string | URL): string =>
      base === undefined ? resolveUrl(own, id, url) : own.esmResolve(id, String(base));
    const meta = { url, filename, dirname: dirname(filename), resolve, env: process.env };
    return [Object.assign(require, own), Object.assign(importModule, { meta, decorators }), resolve];
  }

  async #import(path: string): Promise<unknown> {
    const evaluate = async (): Promise<unknown> => {
      if (path.endsWith(".json")) return withDefault(nativeRequire(path));
      // The root jiti keeps nothing of an evaluation but its entry in `cache`.
      const exports = await this.#jiti.import<{ __esModule?: boolean; default?: unknown } | undefined>(path);
      const hasOwnShape =
        isModuleNamespaceObject(exports) || exports?.__esModule || exports?.default !== undefined;
      return hasOwnShape ? exports : withDefault(exports);
    };
    return (await this.#evaluations.join(path, evaluate)) ?? this.#jiti.cache[path]?.exports;
  }

  #require(path: string, requirer: NodeJS.Module): unknown {
    const module = this.#jiti.cache[path];
    if (this.#requiring.has(path)) return module?.exports;
    if (module && !module.loaded && this.#evaluations.isRunning(path)) {
      // From top-level code this is taken for a cycle, which gets the exports so far.
      if (!requirer.loaded) return module.exports;
      const message = `${path} cannot be required while it waits for an import or a top-level await. Use import()`;
      throw Object.assign(new Error(message), { code: "ERR_REQUIRE_ASYNC_MODULE" });
    }
    this.#requiring.add(path);
    try {
      return this.#jiti(path);
    } finally {
      this.#requiring.delete(path);
    }
  }
}
