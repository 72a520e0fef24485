// The patterns of `exclude`. This file and its libraries load only for a config that has some.
import { dirname } from "node:path";
import ignore, { type Ignore } from "ignore";
import picomatch from "picomatch";
import { isWithin, nameBytes } from "../http/path.js";

/** `ignore` remembers every path that it is asked about, so it is replaced after this many characters of them. */
const MOST_REMEMBERED = 100_000;
const NOT_ASCII = /[^\x00-\x7f]/;

/** To git a character is one byte. */
const asBytes = (text: string): string => nameBytes(text).toString("latin1");

/** `*.{a,b}` as `*.a` and `*.b`. */
function expandBraces(pattern: string): string[] {
  const [, before, choices, after] = /^(.*)(?<!\\)\{([^{}]*,[^{}]*)\}(.*)$/s.exec(pattern) ?? [];
  return choices?.split(",").flatMap((choice) => expandBraces(before + choice.trim() + after)) ?? [pattern];
}

function gitMatcher(lines: readonly string[]): (path: string) => boolean {
  const rules = ignore().add(lines);
  let current: Ignore;
  let remembered = Number.POSITIVE_INFINITY;
  return (path) => {
    // A fresh one tests every folder above the path again, so a deep path has more room.
    if (remembered > MOST_REMEMBERED + path.length ** 2 / 4) [current, remembered] = [ignore().add(rules), 0];
    remembered += path.length;
    // With the slash, a pattern for folders matches too.
    return current.ignores(`${path}/`);
  };
}

/** As in .gitignore, a glob with no slash before its end names a file or folder at any depth. */
function globMatcher(patterns: readonly string[]): (path: string) => boolean {
  const globs = patterns
    .map((glob) => glob.normalize().replace(/\/$/, ""))
    .map((glob) => (glob.includes("/") ? glob.replace(/^\.?\//, "") : `**/${glob}`));
  const matches = picomatch(globs, { dot: true, nocase: true, nonegate: true, flags: "is" });
  let passed = "";
  return (name) => {
    // The folders above the last name that passed need no second look.
    for (let path = name; path !== "." && !isWithin(path, passed); path = dirname(path))
      if (matches(path)) return true;
    passed = name;
    return false;
  };
}

/** Each pattern hides what it matches as a line of .gitignore or as a glob. None brings anything back. */
export class Exclusion {
  readonly #patterns: readonly string[];
  readonly #folder: string;
  readonly #asGlob: (path: string) => boolean;
  readonly #asLine: (path: string) => boolean;
  readonly #asBytes: (path: string) => boolean;

  /** The paths to be tested start at `folder`, and the patterns at the root. */
  constructor(patterns: readonly string[], folder = "") {
    const lines = patterns
      .flatMap((pattern) => pattern.split(/\r?\n/))
      .flatMap((line) => [line, ...expandBraces(line)])
      .map((line) => line.replace(/^[!#]/, "\\$&").replace(/^\.\//, "/"));
    this.#patterns = patterns;
    this.#folder = folder;
    this.#asGlob = globMatcher(patterns);
    this.#asLine = gitMatcher([...new Set(lines.map((line) => line.normalize()))]);
    this.#asBytes = gitMatcher([...new Set(lines.map(asBytes))]);
  }

  /** Whether a pattern names this path below the root, or a folder above it. */
  has(name: string): boolean {
    const path = (this.#folder + name).replace(/^\/+|\/$/g, "");
    if (path === "") return false;
    const composed = path.normalize();
    if (this.#asGlob(composed) || this.#asLine(composed)) return true;
    return NOT_ASCII.test(path) && this.#asBytes(asBytes(path));
  }

  /** For the paths below `folder`, and without each pattern that on its own passes `drop`. */
  within(folder: string, drop: (pattern: Exclusion) => boolean): Exclusion {
    const kept = this.#patterns.filter((pattern) => !drop(new Exclusion([pattern], folder)));
    return new Exclusion(kept, folder);
  }
}
