import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { byWords } from "./searchable.ts";

test("a search does not wait while a large file is read for another", async () => {
  const site = await byWords(
    { "small.txt": "needle", "staff/large.html": `${"<p>some <b>hay</b>\n".repeat(400_000)}needle` },
    { map: { "/staff": { auth: { guard: ({ headers }) => headers["x-staff"] === "1" } } } },
  );
  await site.search("needle");
  let done = false;
  const large = site.search("needle", {}, { "x-staff": "1" }).finally(() => {
    done = true;
  });
  for (let round = 0; round < 10; round++) expect(await site.ranked("needle")).toEqual(["small.txt"]);
  expect(done).toBe(false);
  expect((await large).total).toBe(2);
}, 60_000);

test.each(["256MB", "1KB"])(
  "large files are searched like small ones, in a cache of %s",
  async (cacheSize) => {
    const hay = `${"hay ".repeat(99)}\n`.repeat(3000);
    const site = await byWords(
      {
        "a.txt": `${hay}needle`,
        "b.html.gz": gzipSync(`<pre>${hay}</pre><h2 id=end>Straße</h2>needle`),
        "c.md": `${hay.slice(0, 40_000)}\n## End\n\nneedle`,
        "over.txt": `${hay}${hay}needle`,
      },
      { options: { cacheSize, fileSize: "2MB" } },
    );
    const [words, again, phrase, folded] = await Promise.all([
      site.search("needle"),
      site.search("needle"),
      site.search("needle", { match: "phrase" }),
      site.ranked("STRASSE", { match: "phrase" }),
    ]);
    expect(words.results.map(({ url }) => url).sort()).toEqual(["/a.txt", "/b.html#end", "/c.md#end"]);
    expect(again).toEqual(words);
    expect(phrase.results.map(({ matches }) => matches[0].line)).toEqual([3001, 3001, 104]);
    expect([words.truncated, phrase.truncated, folded]).toEqual([true, true, ["b.html"]]);
  },
);
