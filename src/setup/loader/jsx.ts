// How a file's JSX is compiled: by its own pragmas, and where it has none by the nearest tsconfig.json.
import type { TsConfigJson } from "get-tsconfig";

/** As Babel reads one: alone on its line of a comment. */
const pragma = (name: string): RegExp =>
  new RegExp(`(?:/[/*]|^)[ \\t*]*@${name}\\s+(\\S+?)\\s*(?:\\*/|$)`, "m");

/** The source with a pragma for each setting that it leaves open. They go last, so that no line moves. */
export function withJsxPragmas(source: string, options: TsConfigJson.CompilerOptions = {}): string {
  const own = (name: string): string | undefined => pragma(name).exec(source)?.[1];
  const configured = options.jsx === "react" || (options.jsxFactory && !options.jsxImportSource);
  const isClassic = own("jsx") || (configured && !own("jsxImportSource"));
  const jsxRuntime = own("jsxRuntime") ?? (isClassic ? "classic" : "automatic");
  const settings =
    jsxRuntime === "classic"
      ? { jsxRuntime, jsx: options.jsxFactory, jsxFrag: options.jsxFragmentFactory }
      : { jsxRuntime, jsxImportSource: options.jsxImportSource };
  const added = Object.entries(settings).filter(([name, value]) => value && !own(name));
  return source + added.map(([name, value]) => `\n/** @${name} ${value} */`).join("");
}
