import { existsSync, readdirSync, statSync } from "node:fs";
import { extname, join, parse } from "node:path";
import { resolvePath } from "../config/paths.js";
import type { Config } from "../config/schema.js";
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

export function moduleAt(stem: string): string | undefined {
  const candidates = SUFFIXES.flatMap((suffix) => [stem + suffix, join(stem, `index${suffix}`)]);
  return (SUFFIXES.includes(extname(stem)) ? [stem] : candidates).find(isFile);
}

function namesIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).map((entry) => parse(entry).name) : [];
  return [...new Set(names)].filter((name) => !name.endsWith(".d") && moduleAt(join(folder, name)));
}

/** A file if the name looks like a path; else along `handlerPath`; else a built-in of that kind. */
export function findModule(
  name: string,
  kind: string,
  { base, handlerPath }: Pick<Config, "base" | "handlerPath">,
  builtIns: BuiltIns,
): ModuleFile {
  if (/^[./~]/.test(name)) {
    const stem = resolvePath(base, name);
    return { path: moduleAt(stem) ?? stem };
  }
  const path = handlerPath.map((folder) => moduleAt(join(folder, name))).find(Boolean);
  if (path) return { path };
  const table = kind === "handler" || kind === "translator" ? builtIns[kind] : {};
  const builtIn = Object.hasOwn(table, name) && table[name];
  if (builtIn) return { builtIn };
  const hint = moduleAt(join(base, name))
    ? `Did you mean "./${name}"?`
    : suggest(name, [...handlerPath.flatMap(namesIn), ...Object.keys(table)]);
  throw new Error(`no ${kind} named "${name}". ${hint}`.trim());
}
