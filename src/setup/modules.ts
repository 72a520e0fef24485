import type { Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { messageOf } from "../text/errors.js";
import type { CompiledCode } from "./compiled-code.js";
import {
  type BuiltIns,
  type Exports,
  findModule,
  type ModuleFile,
  moduleAt,
  noModuleAt,
} from "./find-module.js";
import type { UserModules } from "./loader/user-modules.js";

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
  /** What is doubtful about the code that has loaded, for `check` to show. */
  readonly warnings: Problem[] = [];
  readonly compiled: CompiledCode;
  readonly #config: Pick<Config, "base" | "handlerPath">;
  readonly #builtIns: BuiltIns;
  #user: UserModules | undefined;

  constructor(config: Pick<Config, "base" | "handlerPath">, builtIns: BuiltIns, compiled: CompiledCode) {
    this.#config = config;
    this.#builtIns = builtIns;
    this.compiled = compiled;
  }

  /** The user's files together with those that they import, packages aside. */
  get watched(): string[] {
    return [...this.sources, ...(this.#user?.files ?? [])];
  }

  find(name: string, kind: string): ModuleFile {
    const file = findModule(name, kind, this.#config, this.#builtIns);
    if (!file.builtIn) this.sources.add(file.path);
    return file;
  }

  async builtInHandler(name: string): Promise<unknown> {
    return (await this.#builtIns.handler[name]?.code())?.default;
  }

  /** What the config gives: the thing itself, or the default export of the module that it names. */
  async resolve(given: string | object, kind: string): Promise<unknown> {
    if (typeof given !== "string") return given;
    const file = this.find(given, kind);
    if (!file.builtIn && !moduleAt(file.path)) throw noModuleAt(file.path, given, kind);
    const exports = await (file.builtIn ? file.builtIn.code() : this.#import(file.path));
    return exports.default ?? exports;
  }

  async resolveFunction<T>(given: string | object, kind: string): Promise<T> {
    const value = await this.resolve(given, kind);
    if (typeof value === "function") return value as T;
    throw new Error(`a ${kind} is a function, or a file whose default export is one`);
  }

  async #import(path: string): Promise<Exports> {
    const [{ UserModules }, api] = await Promise.all([
      import("./loader/user-modules.js"),
      this.#builtIns.api(),
    ]);
    this.#user ??= new UserModules(api, this.compiled);
    return this.#user.import(path).catch((error) => {
      throw loadFailure(path, error);
    });
  }
}
