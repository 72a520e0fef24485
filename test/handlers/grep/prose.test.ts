import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { gatherEvidence } from "../../../handlers/grep/words/evidence.ts";
import { findHits, findHitsBetween } from "../../../handlers/grep/words/hits.ts";
import { htmlLines } from "../../../handlers/grep/words/html.ts";
import { markdownLines } from "../../../handlers/grep/words/markdown.ts";
import { preview } from "../../../handlers/grep/words/passage.ts";
import { plainLines } from "../../../handlers/grep/words/prose.ts";
import { rateSection } from "../../../handlers/grep/words/rank.ts";
import { termsOf } from "../../../handlers/grep/words/terms.ts";
import { idsOf } from "../../../handlers/grep/words/vocabulary.ts";
import { indexWords, sizeOfIndex } from "../../../handlers/grep/words/word-index.ts";

function examine(lines, query) {
  const index = indexWords(lines);
  const ids = termsOf(query).map((term) => idsOf(index.vocabulary, term));
  const evidence = gatherEvidence(index, ids, rateSection);
  const [counts, inTitle] = [[...evidence.counts], [...evidence.inTitle]];
  return { ...evidence, counts, inTitle, ...preview(index, ids, evidence.best) };
}

describe("a page's content", () => {
  test.each([
    ["a<main>b<nav>c</nav><aside>d</aside><footer>e</footer></main>f", "b d e"],
    ['<div>a</div><div role="main"><div>b</div>c</div><div>d</div>', "b c"],
    ["<header>a</header><nav>b</nav>c<aside>d</aside><footer>e</footer>", "c"],
    ["<article><header>a</header>b<footer>c</footer></article><footer>d</footer>", "a b c"],
    ['<div class="x Sidebar"><div>a</div>b</div>c<ul id=menu><li>d</ul><div role=navigation>e</div>', "c"],
    ['<div class="with-sidebar">a</div>', "a"],
    ['<div class="sidebar"><main>a</main>b</div>', "a"],
    ['<main><div class="sidebar">a</div><div class="toc">b</div></main>', "a"],
    ["<header><h1>a</h1><p>b</header><main>c</main>", "a c"],
    ["<header><h1>a</h1></header><main><h1>b</h1></main>", "b"],
    ["<div><nav>a</div>b", "b"],
    ["<main> </main>a", "a"],
    ["<nav>a</nav>", "a"],
    ["<title>a</title><main>b</main>", "a b"],
    ['<h2>C#<a href="#c">¶</a></h2><h2><a href="#d">#</a>d</h2>', "C# d"],
  ])("of %j is %j", (source, expected) => {
    expect([...htmlLines(source)].map(({ text }) => text).join(" ")).toBe(expected);
  });

  test.each([
    ['<h2 id="a&amp;b">x</h2>word', "a&b"],
    ['<section id="a"><span id="b"></span><h2>x</h2>word</section>', "a"],
    ['<h2><a name="a"></a>x</h2>word', "a"],
    ['<h2>x<span id="a"></span></h2>word', "a"],
    ['<a name="a"></a>\n<h2>x</h2>word', "a"],
    ['<p id="a">y</p><h2>x</h2>word', ""],
    ['<h2 id="a">x</h2>y<h3>z</h3>word', "a"],
    ['<h2 id="a">x</h2>y<h2>z</h2>word', ""],
    ['<h2 id="a">x</h3>word<h2 id="b">y</h2>', "a"],
    ['<h2 id="a">x</h2><dl><dt id="b">y<dd>word</dl>', "b"],
    ['<h2 id="a">x</h2><dl><dt id="b">y<dd>z</dl>word', "a"],
    ['<h2 id="a">x</h2><nav><h3 id="b">y</h3></nav>word', "a"],
    ['<h1 id="a">x</h1>word', ""],
    ['<h1 id="a">x</h1><h1 id="b">y</h1>word', "b"],
  ])("in %j leads to the fragment %j", (source, fragment) => {
    expect(examine(htmlLines(source), "word").fragment).toBe(fragment);
  });

  test.each(["<div>", "<h2>a", "<h2><b>", "</b>", "<a href=#>a", "<dl><dt id=a>b", "(", "a("])(
    "takes %j many times over",
    (unit) => {
      const { counts } = examine(htmlLines(`<p>word</p><h3>${unit.repeat(20_000)}`), "word");
      expect(counts).toEqual([1]);
    },
  );
});

describe("long Markdown", () => {
  test("keeps its sections, however many footnotes it has", () => {
    const notes = Array.from({ length: 10_000 }, (_, index) => `a[^${index}]\n\n[^${index}]: b\n\n`);
    expect(examine(markdownLines(`${notes.join("")}## End\nword`, 60_000), "word").fragment).toBe("end");
  });

  test("keeps them after wide, sparse tables, whose cells would fill the memory", () => {
    const table = `${"|a".repeat(250)}|\n${"|-".repeat(250)}|\n${"b\n".repeat(250)}\n`;
    const source = `<br>\n\n${table.repeat(150)}## End\nword`;
    expect(examine(markdownLines(source, 60_000), "word").fragment).toBe("end");
  });

  test("is plain text once the parser's time is up", () => {
    const [first] = markdownLines("## *a*\n".repeat(100_000), 1);
    expect(first.text).toBe("## *a*");
  });
});

describe("an index", () => {
  const text = (units, maxLength) =>
    fc.array(fc.constantFrom(...units), { minLength: 1, maxLength, size: "max" });

  test("counts the hits that a plain scan does", () => {
    const words = ["a", "ab", "abc", "b", "ba"];
    fc.assert(
      fc.property(text(words, 40), text(words, 3), fc.boolean(), (document, phrase, quoted) => {
        const worthAt = (at) => {
          const found = document.slice(at, at + phrase.length).join(" ");
          const wanted = phrase.join(" ");
          return found === wanted ? 1 : !quoted && found.startsWith(wanted) ? 0.5 : 0;
        };
        const { counts } = examine(
          plainLines(document.join("\n")),
          quoted ? `"${phrase.join(" ")}"` : phrase.join("-"),
        );
        expect(counts).toEqual([document.reduce((sum, _, at) => sum + worthAt(at), 0)]);
      }),
    );
  });

  test("finds by its postings the hits that reading every position does", () => {
    const words = ["a", "ab", "abc", "b", "ba"];
    // Up to 65,536 tokens, a position takes two bytes. The paragraph's break is a token too.
    const lengths = fc.constantFrom(100, 2000, 65_535, 65_536, 70_000);
    const queries = fc.array(text(words, 2), { minLength: 1, maxLength: 3 });
    fc.assert(
      fc.property(text(words, 20), text(words, 20), lengths, queries, (start, end, length, phrases) => {
        const between = "x ".repeat(length - start.length - end.length);
        const index = indexWords(plainLines(`${start.join(" ")} ${between}${end.join(" ")}`));
        const query = [end.at(-1), ...phrases.map((phrase) => phrase.join("-"))].join(" ");
        const terms = termsOf(query).map((term) => idsOf(index.vocabulary, term));
        const [found, read] = [[], []];
        findHits(index, terms, { take: (...hit) => found.push(hit) });
        findHitsBetween(index, terms, { take: (...hit) => read.push(hit) }, 0, length + 1);
        expect(found).toEqual(read);
        expect(found).toContainEqual([0, length, length + 1, true]);
      }),
      { numRuns: 40 },
    );
  });

  test("gives a passage of bounded size that marks the word, whatever lies around it", () => {
    const around = text(
      ["é", "x", " ", "\n", "\n\n", "中", "。", "😀", "𠀋", "c++", "-".repeat(500), "\u0301"],
      60,
    );
    fc.assert(
      fc.property(around, around, (before, after) => {
        const { pieces } = examine(plainLines(`${before.join("")} Wörd ${after.join("")}`), "word").passage;
        expect(pieces.filter((_, index) => index % 2 === 1)).toEqual(["Wörd"]);
        expect(pieces.join("")).not.toContain("\ufffd");
        expect(Buffer.byteLength(pieces.join(""))).toBeLessThan(1000);
      }),
    );
  });

  test("finds a word of any length", () => {
    const hash = "0123456789abcdef".repeat(9);
    expect(examine(plainLines(`sha ${hash}`), hash).counts).toEqual([1]);
    expect(examine(plainLines(`sha ${hash}`), `${hash}0`).counts).toEqual([0]);
  });

  test("tells apart more words than two bytes can number, and stops at its limit", () => {
    const source = Array.from({ length: 70_000 }, (_, index) => `w${index}`).join(" ");
    expect(examine(plainLines(source), '"w9998 w9999"').counts).toEqual([1]);
    const most = { tokens: 100, spellings: 4, sections: 1 };
    for (const [words, cut] of [
      ["a b a", false],
      ["a b c d", true],
      ["a ".repeat(100), true],
    ]) {
      expect(indexWords(plainLines(words), most).vocabulary.cut).toBe(cut);
    }
  });

  test("stops at a page's last allowed line, and says so", () => {
    const index = (source) => indexWords(htmlLines(source, false, 2)).vocabulary;
    expect(index("<p>a<p>b<p>c<p>d")).toMatchObject({ tokens: "\na\nb\n", cut: true });
    expect(index("<p>a<p>b</p>\n")).toMatchObject({ tokens: "\na\nb\n", cut: false });
  });

  test("counts its arrays toward the cache", () => {
    const sizeOf = (count) => sizeOfIndex(indexWords(plainLines("word ".repeat(count))));
    expect(sizeOf(1001) - sizeOf(1)).toBe(1000 * (5 + 2 + 4 + 2));
  });
});
