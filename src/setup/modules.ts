import { existsSync, readdirSync, statSync } from "node:fs";
import { extname, join, parse } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Jiti } from "jiti";
import { resolvePath } from "../config/resolve.js";
import type { Config } from "../config/schema.js";
import { messageOf } from "../text/errors.js";
import { suggest } from "../text/nearest.js";

export type Exports = Record<string, unknown>;

/** Where a name from the config leads. */
export interface ModuleFile {
  readonly path: string;
  readonly builtIn: boolean;
}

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

export function builtInFolder(kind: "handler" | "translator"): string {
  return fileURLToPath(new URL(`../../${kind}s/`, import.meta.url));
}

export function builtInNames(kind: "handler" | "translator"): string[] {
  return namesIn(builtInFolder(kind));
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
  readonly #cacheFolder: string | undefined;
  #jiti: Promise<Jiti> | undefined;

  /** `cacheFolder` must be private: code is loaded from it. */
  constructor(config: Config, cacheFolder: string | undefined) {
    this.#config = config;
    this.#cacheFolder = cacheFolder;
  }

  /** A file if the name looks like a path; else along `handlerPath`; else a built-in of that kind. */
  find(name: string, kind: string): ModuleFile {
    const { base, handlerPath } = this.#config;
    if (/^[./~]/.test(name)) {
      const stem = resolvePath(base, name);
      const path = moduleAt(stem);
      this.sources.add(path ?? stem);
      if (path) return { path, builtIn: false };
      throw new Error(`there is no TypeScript or JavaScript file at ${stem}`);
    }
    const own = handlerPath.map((folder) => moduleAt(join(folder, name))).find(Boolean);
    if (own) {
      this.sources.add(own);
      return { path: own, builtIn: false };
    }
    const builtIns = kind === "handler" || kind === "translator" ? [builtInFolder(kind)] : [];
    const path = /^\w+$/.test(name)
      ? builtIns.map((folder) => moduleAt(join(folder, name))).find(Boolean)
      : undefined;
    if (path) return { path, builtIn: true };
    const hint = moduleAt(join(base, name))
      ? `Did you mean "./${name}"?`
      : suggest(name, [...handlerPath, ...builtIns].flatMap(namesIn));
    throw new Error(`no ${kind} named "${name}". ${hint}`.trim());
  }

  async load({ path, builtIn }: ModuleFile): Promise<Exports> {
    if (builtIn) return import(pathToFileURL(path).href);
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
    const [{ createJiti }, api] = await Promise.all([import("jiti"), import("plexus-server")]);
    return createJiti(import.meta.url, {
      fsCache: this.#cacheFolder ?? false,
      interopDefault: false,
      virtualModules: { "plexus-server": api },
    });
  }
}
