import { encodePath } from "plexus-server";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

test.each([
  ["backup (1).sql", ["backup (1).sql", "a/BACKUP (1).SQL", "backup (1).sql.gz"], ["backup.sql"]],
  ["old (copy)/", ["old (copy)/a"], ["old/a"]],
  ["a+(b).txt", ["a+(b).txt", "abb.txt"], ["a.txt"]],
  ["{draft}.txt", ["{draft}.txt"], ["a.txt"]],
  ["a.key  ", ["a.key"], ["a.keys"]],
  ["*.bak\n*.old\n", ["a.bak", "a.old"], ["a"]],
  ["[!a].txt", ["b.txt"], ["c.text"]],
  ["caf??.txt", ["café.txt"], ["caf.txt"]],
  ["é (1)", ["E\u0301 (1)"], ["e (1)"]],
  ["*.{bak,tmp}", ["a.bak", "d/a.tmp"], ["a.txt"]],
  ["*.{bak, tmp}", ["a.bak", "a.tmp"], ["a.txt"]],
  ["dump (1).{sql,zip}", ["dump (1).sql", "dump (1).zip"], ["dump (1).txt"]],
  ["{drafts/,notes/old,*.bak}", ["d/drafts/a", "notes/old", "d/a.bak"], ["d/notes/old"]],
  ["*.@(bak|tmp)", ["a.bak"], ["a.txt"]],
  ["log{1..3}", ["log2"], ["log4"]],
  ["#notes#", ["#notes#"], ["notes"]],
  ["./top", ["top"], ["d/top"]],
  ["drafts/", ["drafts", "d/drafts/a"], ["drafts.txt"]],
  [["*.log", "!keep.log", "!odd"], ["a.log", "keep.log", "!odd"], ["odd"]],
])("exclude: %j hides %j, and not %j", async (exclude, hidden, shown) => {
  const names = [...hidden, ...shown];
  const files = Object.fromEntries(names.map((name) => [`htdocs/${name}`, "swordfish"]));
  const site = await serveSite({ files, config: { map: { "/": { exclude }, "/find": "grep" } } });
  const served = [];
  for (const name of names) if ((await site.get(encodePath(`/${name}`))).status !== 404) served.push(name);
  expect(served).toEqual(shown);
  const { results } = (await site.get("/find?q=swordfish&format=json")).json();
  expect(results).toHaveLength(shown.length);
});

test("a link does not skirt the exclude of a mount that names its own folder as its root", async () => {
  const files = { "htdocs/docs/a.txt": "", "htdocs/docs/b.txt": "", "htdocs/old": { link: "docs" } };
  const map = { "/docs": { root: "htdocs/docs", exclude: "/a.txt" } };
  const site = await serveSite({ files, config: { map } });
  expect([(await site.get("/old/a.txt")).status, (await site.get("/old/b.txt")).status]).toEqual([404, 200]);
  expect((await site.get("/old/")).text.match(/>[ab]\.txt/g)).toEqual([">b.txt"]);
});
