import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const DOCS = "/usr/share/doc/python3.11/html";

/** Each match as `/path:line`. */
function gnuGrep(flags, pattern) {
  const options = {
    cwd: DOCS,
    encoding: "utf8",
    env: { ...process.env, LC_ALL: "C.UTF-8" },
    maxBuffer: 2 ** 26,
  };
  const lines = execFileSync("grep", [`-rn${flags}`, "-e", pattern, "_sources"], options)
    .trimEnd()
    .split("\n");
  return lines.map((line) => `/${line.split(":", 2).join(":")}`).sort();
}

test("finds the same source files and lines in python3.11-doc as GNU grep", async () => {
  const site = await serveSite({
    config: { root: DOCS, map: { "/search": { handler: "grep", deadline: "30s" } } },
  });
  const search = async (query) =>
    (await site.get(`/search?${new URLSearchParams({ ...query, format: "json", limit: "2000" })}`)).json();

  for (const [flags, query] of [
    ["Fi", { q: "zebra" }],
    ["Fi", { q: "ASYNCIO" }],
    ["Fi", { q: "context manager" }],
    ["Fi", { q: "LÖWIS" }],
    ["Fi", { q: "a[i]" }],
    ["Fi", { q: "zz" }],
    ["F", { q: "Unicode", flags: "" }],
    ["Ei", { q: "^\\.\\. (class|exception):: [a-z]+error", regex: "1" }],
    ["E", { q: "PEP [0-9]{3}\\b", regex: "1", flags: "" }],
  ]) {
    const { results, truncated } = await search(query);
    const sources = results.filter(({ path }) => path.startsWith("/_sources/"));
    const found = sources.flatMap(({ path, matches }) => matches.map(({ line }) => `${path}:${line}`));
    expect(found.sort(), query.q).toEqual(gnuGrep(flags, query.q));
    expect(truncated).toBe(false);
  }

  expect((await search({ q: "sqlite3" })).results[0].path).toBe("/library/sqlite3.html");
  expect((await search({ q: "Release date:" })).results.map(({ path }) => path)).toContain(
    "/whatsnew/changelog.html",
  );
});

test("a search by words of python3.11-doc leads to the page and the section that define a thing", async () => {
  const site = await serveSite({
    config: { root: DOCS, map: { "/search": { handler: "grep", under: "/library", deadline: "30s" } } },
  });
  for (const [q, url] of [
    ["json dumps", "/library/json.html#json.dumps"],
    ["os.path.join", "/library/os.path.html#os.path.join"],
    ["values number NaN infinite and", "/library/json.html#infinite-and-nan-number-values"],
    ["sqlite", "/library/sqlite3.html"],
  ]) {
    const reply = await site.get(`/search?${new URLSearchParams({ q, match: "words", format: "json" })}`);
    expect(reply.json().results[0].url.slice(0, url.length), q).toBe(url);
  }
});
