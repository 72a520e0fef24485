import { existsSync, readdirSync, statSync } from "node:fs";
import { extname, join, parse } from "node:path";
import { fileURLToPath } from "node:url";
import type { Jiti } from "jiti";
import { resolvePath } from "../config/resolve.js";
import type { Config } from "../config/schema.js";
import { messageOf } from "../text/errors.js";
import { suggest } from "../text/nearest.js";

export type Exports = Record<string, unknown>;

export interface BuiltIn {
  code(): Promise<Exports>;
  /** A handler's schema stands apart from its code, so that only the process that checks the config loads zod. */
  options?(): Promise<{ default: object }>;
}

export interface BuiltIns {
  /** What a user's code gets from `plexus-server`. */
  api(): Promise<object>;
  readonly handler: Readonly<Record<string, BuiltIn>>;
  readonly translator: Readonly<Record<string, BuiltIn>>;
}

/** Where a name from the config leads. */
export type ModuleFile =
  { readonly path: string; readonly builtIn?: undefined } | { readonly builtIn: BuiltIn };

const SUFFIXES = [".ts", ".mts", ".cts", ".tsx", ".js", ".mjs", ".cjs"];

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

function moduleAt(stem: string): string | undefined {
  const candidates = SUFFIXES.flatMap((suffix) => [stem + suffix, join(stem, `index${suffix}`)]);
  return (SUFFIXES.includes(extname(stem)) ? [stem] : candidates).find(isFile);
}

function namesIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).map((entry) => parse(entry).name) : [];
  return [...new Set(names)].filter((name) => !name.endsWith(".d") && moduleAt(join(folder, name)));
}

/** The first line of why a module failed, with the place in it if the error gives one. */
function loadFailure(path: string, error: unknown): Error {
  const cause = messageOf(error)
    .replace(/\nRequire stack:[\s\S]*/, "")
    .replace(/\s*\n\s*/g, " ");
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const line = /^:(\d+)/.exec(stack.split(path)[1] ?? "")?.[0] ?? "";
  return new Error(`${path}${cause.includes(path) ? "" : line} does not load: ${cause}`);
}

/** Finds and loads the code that a config names. */
export class Modules {
  /** The user's files that were asked for, whether or not they loaded. */
  readonly sources = new Set<string>();
  readonly #config: Config;
  readonly #builtIns: BuiltIns;
  readonly #cacheFolder: string | undefined;
  #jiti: Promise<Jiti> | undefined;

  /** `cacheFolder` must be private: code is loaded from it. */
  constructor(config: Config, builtIns: BuiltIns, cacheFolder: string | undefined) {
    this.#config = config;
    this.#builtIns = builtIns;
    this.#cacheFolder = cacheFolder;
  }

  /** A file if the name looks like a path; else along `handlerPath`; else a built-in of that kind. */
  find(name: string, kind: string): ModuleFile {
    const { base, handlerPath } = this.#config;
    if (/^[./~]/.test(name)) {
      const stem = resolvePath(base, name);
      const path = moduleAt(stem);
      this.sources.add(path ?? stem);
      if (path) return { path };
      throw new Error(`there is no TypeScript or JavaScript file at ${stem}`);
    }
    const own = handlerPath.map((folder) => moduleAt(join(folder, name))).find(Boolean);
    if (own) {
      this.sources.add(own);
      return { path: own };
    }
    const builtIns = kind === "handler" || kind === "translator" ? this.#builtIns[kind] : {};
    const builtIn = Object.hasOwn(builtIns, name) && builtIns[name];
    if (builtIn) return { builtIn };
    const hint = moduleAt(join(base, name))
      ? `Did you mean "./${name}"?`
      : suggest(name, [...handlerPath.flatMap(namesIn), ...Object.keys(builtIns)]);
    throw new Error(`no ${kind} named "${name}". ${hint}`.trim());
  }

  async load(file: ModuleFile): Promise<Exports> {
    if (file.builtIn) {
      const [code, schema] = await Promise.all([file.builtIn.code(), file.builtIn.options?.()]);
      return schema ? { default: { ...(code.default as object), options: schema.default } } : code;
    }
    const { path } = file;
    this.#jiti ??= this.#createJiti();
    try {
      return await (await this.#jiti).import<Exports>(path);
    } catch (error) {
      throw loadFailure(path, error);
    }
  }

  /** What the config gives: the thing itself, or the default export of the module that it names. */
  async resolve(given: string | object, kind: string): Promise<unknown> {
    if (typeof given !== "string") return given;
    const exports = await this.load(this.find(given, kind));
    return exports.default ?? exports;
  }

  async resolveFunction<T>(given: string | object, kind: string): Promise<T> {
    const value = await this.resolve(given, kind);
    if (typeof value === "function") return value as T;
    throw new Error(`a ${kind} is a function, or a file whose default export is one`);
  }

  /** The user's files together with those that they import, packages aside. */
  async watched(): Promise<string[]> {
    const imported = Object.keys((await this.#jiti)?.cache ?? {});
    const own = fileURLToPath(new URL("../../", import.meta.url));
    return [
      ...this.sources,
      ...imported.filter((path) => !path.includes("/node_modules/") && !path.startsWith(own)),
    ];
  }

  async #createJiti(): Promise<Jiti> {
    const [{ createJiti }, api] = await Promise.all([import("jiti"), this.#builtIns.api()]);
    return createJiti(import.meta.url, {
      fsCache: this.#cacheFolder ?? false,
      interopDefault: false,
      virtualModules: { "plexus-server": api },
    });
  }
}
