import picomatch from "picomatch";
import { defineHandler, retrieve } from "plexus-server";
import { asBuiltIn } from "../../src/internal.js";
import type schema from "./options.js";

/** As in .gitignore, a glob with no slash before its end names a file or folder at any depth. */
function matcher(globs: string[]): (name: string) => boolean {
  const patterns = globs
    .map((glob) => glob.normalize().replace(/\/$/, ""))
    .map((glob) => (glob.includes("/") ? glob.replace(/^\.?\//, "") : `**/${glob}`));
  const matches = picomatch(patterns, { dot: true, nocase: true, nonegate: true, flags: "is" });
  return (name) => matches(name.slice(1).replace(/\/$/, "").normalize());
}

export default defineHandler<typeof schema>({
  create({ exclude, ...options }, context) {
    if (options.index.some((name) => name.includes("/"))) context.refuse("index", "takes names, not paths");
    asBuiltIn(context).serveFiles({
      ...options,
      excluded: exclude.length > 0 ? matcher(exclude) : undefined,
    });
    return retrieve;
  },
});
