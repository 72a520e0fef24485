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

const SUFFIXES = [".ts", ".mts", ".cts", ".tsx", ".js", ".mjs", ".cjs", ".jsx"];

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

export function moduleAt(stem: string): string | undefined {
  const candidates = SUFFIXES.flatMap((suffix) => [stem + suffix, join(stem, `index${suffix}`)]);
  return (SUFFIXES.includes(extname(stem)) ? [stem] : candidates).find(isFile);
}

function namesIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).map((entry) => parse(entry).name) : [];
  return [...new Set(names)].filter((name) => !name.endsWith(".d") && moduleAt(join(folder, name)));
}

/** The mount that was probably meant by a value that names no code. `place` is where it would be on disk. */
function mountMeantBy(name: string, place: string): string | undefined {
  if (/^https?:\/\/|^unix:/i.test(name))
    return `To pass requests on, write { handler: proxy, to: "${name}" }; to send visitors there, handler: redirect`;
  if (/^(?:[\w.-]*|\[.*\]):\d+(?:\/|$)|^\d+$/.test(name))
    return `To pass requests on, write { handler: proxy, to: "http://${name.replace(/^:|^(?=\d+$)/, "127.0.0.1:")}" }`;
  if (existsSync(place) && statSync(place).isDirectory())
    return `To serve that folder, write { root: ${name} }`;
  if (/\.(?:cgi|php|pl|py|rb|sh)$/.test(name))
    return `To run that program, write { handler: cgi, script: ${name} }`;
  if (/\.(?:html?|md|txt)$/.test(name) || (name.startsWith("/") && !SUFFIXES.includes(extname(name))))
    return "To send visitors to a page, write { handler: redirect, to: PATH }; to serve files, { root: DIR }";
  return undefined;
}

/** Why a path from the config cannot be loaded. */
export function noModuleAt(path: string, name: string, kind: string): Error {
  const hint = kind === "handler" ? mountMeantBy(name, path) : undefined;
  return new Error(`there is no TypeScript or JavaScript file at ${path}${hint ? `. ${hint}` : ""}`);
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
  const names = [...handlerPath.flatMap(namesIn), ...Object.keys(table)];
  const isCode = moduleAt(join(base, name)) || (SUFFIXES.includes(extname(name)) && !name.includes(":"));
  const form = kind === "handler" ? mountMeantBy(name, join(base, name)) : undefined;
  const hint = isCode ? `Did you mean "./${name}"?` : (form ?? suggest(name, names));
  throw new Error(`no ${kind} named "${name}". ${hint}`.trim());
}
