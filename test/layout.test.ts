import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "./support/plexus.ts";

/** Top first. "." is the files that lie directly in src/: the entries, which put the rest together. */
const FLOORS =
  "cli listener . worker setup transport pipeline documents guards routines site config system text http".split(
    " ",
  );
const SRC = join(PROJECT, "src");

const floorOf = (file) => (file.startsWith("..") || !file.includes("/") ? "." : file.split("/")[0]);

/** Imports of types count too. The package's own name, and the built-ins, stand for the top of src/. */
function upwardImports(file, source) {
  return [...source.matchAll(/(?:from |import ?\(?)"(\.[^"]*|plexus-server)"/g)]
    .map(([, name]) => (name.startsWith(".") ? relative(SRC, join(SRC, dirname(file), name)) : "index.js"))
    .filter((target) => FLOORS.indexOf(floorOf(target)) < FLOORS.indexOf(floorOf(file)))
    .map((target) => `${file} imports ${target}`);
}

test("src/ has the folders that the architecture lists", () => {
  const folders = readdirSync(SRC, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect([".", ...folders.map(({ name }) => name)].sort()).toEqual(FLOORS.toSorted());
});

test("no folder imports one above it", () => {
  const files = readdirSync(SRC, { recursive: true }).filter((name) => name.endsWith(".ts"));
  expect(files.flatMap((file) => upwardImports(file, readFileSync(join(SRC, file), "utf8")))).toEqual([]);
});

test.each([
  'import type { A } from "../worker/a.js";',
  'export { a } from "../setup/a.js";',
  'await import("plexus-server");',
  'import "../../handlers/a.js";',
])("%s is found out in site/", (line) => {
  expect(upwardImports("site/a.ts", line)).toHaveLength(1);
});
