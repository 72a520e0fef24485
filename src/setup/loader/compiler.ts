// The bundle puts this in the place of jiti's compiler, which is loaded only when a file has to be compiled.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { findTsconfig, getTsconfig, type TsConfigJson } from "get-tsconfig";
import type { TransformOptions, TransformResult } from "jiti";
import transform from "jiti-babel";
import { transientCode } from "../../text/errors.js";
import { dependsOnTsconfig, isJsxFile } from "../compiled-code.js";
import { importsPlugin, legacyDecoratorsPlugin, standardDecoratorsPlugin } from "./babel-plugins.js";
import { ownJsxOptions, withJsxPragmas } from "./jsx.js";

function compilerOptionsFor(filename: string): TsConfigJson.CompilerOptions | undefined {
  try {
    return getTsconfig(dirname(filename))?.config.compilerOptions;
  } catch (error) {
    if (transientCode(error)) throw error;
    // A tsconfig.json may well extend a package that is installed only for development.
    return undefined;
  }
}

function jsxOptionsFor(filename: string): TsConfigJson.CompilerOptions | undefined {
  const path = findTsconfig(dirname(filename));
  return path ? (compilerOptionsFor(filename) ?? ownJsxOptions(readFileSync(path, "utf8"))) : undefined;
}

function asksForLegacyDecorators({ filename = "", source }: TransformOptions): boolean {
  if (!dependsOnTsconfig(source)) return false;
  // Only legacy decorators come with the types that this package reads.
  if (/["']reflect-metadata["']/.test(source)) return true;
  return compilerOptionsFor(filename)?.experimentalDecorators === true;
}

function withDecorators(given: TransformOptions): TransformResult {
  const attempt = (plugins: unknown[], decorators?: unknown): TransformResult =>
    transform({
      ...given,
      // `require` gives a CommonJS module as it is, so code that is compiled to use it must make the default export.
      interopDefault: !given.async,
      babel: { ...given.babel, plugins: [importsPlugin, ...plugins] },
      decorators,
    });
  if (!given.ts) return attempt([]);
  if (asksForLegacyDecorators(given)) return attempt([legacyDecoratorsPlugin]);
  const standard = attempt([], standardDecoratorsPlugin);
  if (!standard.error) return standard;
  // Only the legacy kind can decorate a parameter.
  const legacy = attempt([legacyDecoratorsPlugin]);
  return legacy.error ? standard : legacy;
}

export default function compile(given: TransformOptions): TransformResult {
  const { filename = "", source } = given;
  const plain = (): TransformResult => withDecorators({ ...given, jsx: false });
  if (!isJsxFile(filename)) return plain();
  const withJsx = withDecorators({
    ...given,
    source: withJsxPragmas(source, jsxOptionsFor(filename)),
    jsx: { throwIfNamespace: false },
  });
  if (!withJsx.error) return withJsx;
  // A .tsx file with no JSX may have what reads as a tag, such as the cast `<T>value`.
  const without = plain();
  return without.error ? withJsx : without;
}
