// How a file's JSX is compiled: by its own pragmas, and where it has none by the nearest tsconfig.json.
import type { TsConfigJson } from "get-tsconfig";

/** As Babel reads one: alone on its line of a comment. */
const pragma = (name: string): RegExp =>
  new RegExp(`(?:/[/*]|^)[ \\t*]*@${name}\\s+(\\S+?)\\s*(?:\\*/|$)`, "m");

/** Matches comments and other strings too, so as to step over them. */
const JSX_SETTING = /"(jsx\w*)"\s*:\s*"([^"]*)"|"(?:[^"\\]|\\.)*"|\/\/.*|\/\*[\s\S]*?\*\//g;

/** What a tsconfig.json itself says of JSX, for when the one that it extends is not installed. */
export function ownJsxOptions(tsconfig: string): TsConfigJson.CompilerOptions {
  const settings = [...tsconfig.matchAll(JSX_SETTING)].filter(([, name]) => name);
  return Object.fromEntries(settings.map(([, name, value]) => [name, value]));
}

/**
 * The source with a pragma for each setting. They go last, so that no line moves, and each in a comment of its own,
 * since Babel keeps the import of only one name from each.
 */
export function withJsxPragmas(source: string, options: TsConfigJson.CompilerOptions = {}): string {
  const own = (name: string): string | undefined => pragma(name).exec(source)?.[1];
  const wantsFactory = options.jsx === "react" || (options.jsxFactory && !options.jsxImportSource);
  const isClassic = own("jsx") || (wantsFactory && !own("jsxImportSource"));
  const jsxRuntime = own("jsxRuntime") ?? (isClassic ? "classic" : "automatic");
  const settings =
    jsxRuntime === "classic"
      ? { jsxRuntime, jsx: options.jsxFactory, jsxFrag: options.jsxFragmentFactory }
      : { jsxRuntime, jsxImportSource: options.jsxImportSource };
  const lines = Object.entries(settings).map(([name, configured]) => {
    const value = own(name) ?? configured;
    return value ? `\n/** @${name} ${value} */` : "";
  });
  return source + lines.join("");
}
