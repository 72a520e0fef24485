// `exclude` against git itself.
import fc from "fast-check";
import { encodePath } from "plexus-server";
import { expect, test } from "vitest";
import { run } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

const FOLDERS = ["", "d/", "d/e/", "d (1)/", "[d]/d/"];
const NAMES = "a|b|ab|a.b|a b|a |(a)|a (1).b|{a,b}|[a]|a+|+(a)|!a|#a|a*|a\\b|a$|^a|é|a-b|@(a)|a\nb".split(
  "|",
);
const PATHS = FOLDERS.flatMap((folder) => NAMES.map((name) => folder + name));

const WILDCARDS = [
  "*",
  "*",
  "**",
  "?",
  "??",
  "[a-c]",
  "[!a]",
  "[^b]",
  "[[:alpha:]]",
  "[]a]",
  "\\*",
  "\\ ",
  "\\",
];
const piece = fc.constantFrom(...WILDCARDS, ...NAMES, "d", "e", "d (1)", "\\[d\\]", "\\!", "\\#");
const segment = fc.array(piece, { minLength: 1, maxLength: 2 }).map((pieces) => pieces.join(""));
const pattern = fc
  .tuple(
    fc.constantFrom("", "", "", "/", "**/", "d/", "!"),
    fc.array(segment, { minLength: 1, maxLength: 2 }),
    fc.constantFrom("", "", "", "/", "/**", " "),
  )
  .map(([start, segments, end]) => start + segments.join("/") + end);

test("what git check-ignore hides is hidden", async () => {
  const lists = fc.sample(fc.array(pattern, { minLength: 1, maxLength: 3 }));
  const map = Object.fromEntries(lists.map((exclude, index) => [`/${index}`, { root: "tree", exclude }]));
  const files = Object.fromEntries(PATHS.map((path) => [`tree/${path}`, ""]));
  const site = await serveSite({ files, config: { map: { ...map, "/all": { root: "tree" } } } });
  const git = (args, input?) =>
    run("git", ["-c", "core.excludesFile=../patterns", ...args], { cwd: `${site.folder}/tree`, input });
  expect((await git(["init", "--template="])).code).toBe(0);
  for (const path of PATHS) expect((await site.get(encodePath(`/all/${path}`))).status).toBe(200);

  const served = [];
  let tried = 0;
  for (const [index, exclude] of lists.entries()) {
    writeTree(site.folder, { patterns: `${exclude.join("\n")}\n` });
    const { stdout, stderr } = await git(["check-ignore", "-z", "--stdin"], PATHS.join("\0"));
    expect(stderr).toBe("");
    for (const path of stdout.split("\0").slice(0, -1)) {
      tried++;
      if ((await site.get(encodePath(`/${index}/${path}`))).status !== 404) served.push({ exclude, path });
    }
  }
  expect(served).toEqual([]);
  expect(tried).toBeGreaterThan(lists.length);
});
