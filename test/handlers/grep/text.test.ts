import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toDocument } from "../../../handlers/grep/document.ts";
import { quote } from "../../../handlers/grep/examine.ts";
import { BLOCK, blockFinder, buildFilters } from "../../../handlers/grep/filter.ts";
import { finderFor } from "../../../handlers/grep/finder.ts";
import { plainText } from "../../../handlers/grep/plain.ts";
import { filteredScanner } from "../../../handlers/grep/scan.ts";
import { visibleText } from "../../../handlers/grep/visible.ts";
import { grep } from "../../../src/routines/grep.ts";

const ALL = { passages: Infinity, width: 10_000, total: Infinity, marks: 100 };
const made = (units, size) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength: 80, size: "max", ...size });

function excerpts(text, query, allowance = ALL) {
  return quote(toDocument(plainText(text, "")), finderFor(query), query, allowance).excerpts;
}

function shown(source, options?) {
  const { text, layout } = visibleText(source, options);
  return layout.numbers.map((number, index) => `${number}:${text.split("\n")[index]}`);
}

describe("visible text", () => {
  test.each([
    ['<p class="x">a <b>b</b>c<!-- d --></p>', ["1:a bc"]],
    ["<script>\nif (a<b) x()\n</script><style>p{}</style>\nseen", ["4:seen"]],
    ["caf&eacute; &lt;b&gt;&nbsp;&#x1F600; hy&shy;phen", ["1:café <b> 😀 hyphen"]],
    ["<p>one\n   two</p><p>three<br>four", ["1:one", "2:two", "2:three", "2:four"]],
    ["<pre>\n  a  b\n\n<i>c</i></pre>", ["2:  a  b", "4:c"]],
    ["<tr><td>a</td><td>b</td></tr>", ["1:a b"]],
    ["un<b\n>broken word</b>", ["1:unbroken", "2:word"]],
    ["<div hidden><div>a</div>b</div>c<input hidden>d", ["1:c d"]],
    ["<template><template>a</template>b</template>c", ["1:c"]],
    ["<svg><title>a</title><style/><text>b</text></svg>c", ["1:b", "1:c"]],
    ["1 < 2 <unclosed", ["1:1 < 2"]],
  ])("%j", (source, expected) => {
    expect(shown(source)).toEqual(expected);
  });

  test("XHTML may close a script by itself", () => {
    expect(shown('<script src="a"/>seen', { xhtml: true })).toEqual(["1:seen"]);
  });

  test("the title is the page's own, else its first heading", () => {
    expect(visibleText("<title>A &amp;\nB</title><h1>C <i>D</i></h1>")).toMatchObject({
      title: "A & B",
      headings: ["C D"],
    });
    expect(visibleText("<h2>C</h2>").title).toBe("C");
  });

  test("each word keeps its source line, whatever markup lies around it", () => {
    const markup = [
      "<p>",
      "</p>",
      "<b\n>",
      "</b>",
      "\n",
      " ",
      "<br>",
      "<pre>",
      "</pre>",
      "<!--\n-->",
      "&amp;",
      " @ ",
    ];
    fc.assert(
      fc.property(made(markup), (template) => {
        const source = template
          .split("\n")
          .map((line, index) => line.replaceAll("@", `w${index + 1}`))
          .join("\n");
        const words = shown(source).flatMap((line) =>
          (line.match(/w\d+/g) ?? []).map((word) => [word, line]),
        );
        expect(words.map(([word]) => word)).toEqual(source.match(/w\d+/g) ?? []);
        for (const [word, line] of words) expect(`w${line.split(":")[0]}`).toBe(word);
      }),
    );
  });

  test("any soup of tags gives one number for each line", () => {
    const soup = [
      "<",
      ">",
      "/",
      "h1",
      "title",
      "svg",
      "pre",
      "script",
      "&#10;",
      "&",
      "\n",
      " ",
      "a",
      "<!--",
      '"',
      "<h1>",
      "<pre>",
    ];
    fc.assert(
      fc.property(made(soup), (source) => {
        const { text, layout } = visibleText(source);
        expect(text.split("\n").length - 1).toBe(layout.numbers.length);
        expect(layout.numbers).toEqual(layout.numbers.toSorted((a, b) => a - b));
      }),
    );
  });

  test.each(["<div>", "<h1>a", "</p>", "<b>a</b>", "&amp", "<a b ", " \n", "\u0301\u0316"])(
    "gets through 200,000 of %j",
    (unit) => {
      expect(toDocument(visibleText(`<title>t</title>${unit.repeat(200_000)}`)).title).toBe("t");
    },
  );
});

test("Markdown's headings lie outside its code and front matter", () => {
  const source = "---\na: b\n---\nTop\n===\n```\n# comment\n```\n## Next\n\n---\n";
  expect(plainText(source, "text/markdown")).toMatchObject({ title: "Top", headings: ["Top", "Next"] });
  expect(plainText(source, "text/plain").headings).toEqual([]);
});

describe("matching", () => {
  test("agrees with the grep routine, for every set of flags", async () => {
    const letters = ["a", "A", "b", "é", "É", "😀", " "];
    const words = made(letters, { minLength: 1, maxLength: 3 });
    await fc.assert(
      fc.asyncProperty(
        made([...letters, "\n", "\n"]),
        words,
        fc.subarray(["i", "v", "p"]),
        fc.boolean(),
        async (text, word, flags, regex) => {
          const expected = [];
          await grep(text, word, (found, line) => void expected.push([line, found]), flags.join(""));
          const [ignoreCase, invert, paragraphs] = ["i", "v", "p"].map((flag) => flags.includes(flag));
          const found = excerpts(text, { text: word, regex, ignoreCase, invert, paragraphs });
          expect(found.map(({ line, pieces }) => [line, pieces.join("")])).toEqual(expected);
        },
      ),
      { numRuns: 1000 },
    );
  });

  test("marks the right letters where folding changes their size", () => {
    fc.assert(
      fc.property(made(["İ", "ſ", "ẞ", "ŉ", "ﬃ", "Ⱥ", "Σ", "x", "\n", "Zoë"]), (text) => {
        const found = excerpts(text, { text: "ZOË", ignoreCase: true });
        const marked = found.flatMap(({ pieces }) => pieces.filter((_, index) => index % 2));
        expect(marked).toEqual(text.match(/Zoë/g) ?? []);
        for (const { line, pieces } of found) expect(pieces.join("")).toBe(text.split("\n")[line - 1]);
      }),
    );
  });

  test("cuts a wide line around its match, between characters", () => {
    const [{ pieces }] = excerpts(
      `${"é".repeat(99)}abc${"文".repeat(99)}`,
      { text: "abc" },
      { ...ALL, width: 14 },
    );
    expect(pieces).toEqual(["…ééé", "abc", "文…"]);
  });

  test("finds a needle of any length wherever it lies around the edge of a block", () => {
    const needles = fc.string({
      unit: fc.constantFrom("a", "e", "z", "é"),
      minLength: 1,
      maxLength: 40,
      size: "max",
    });
    fc.assert(
      fc.property(needles, fc.integer({ min: -45, max: 5 }), (needle, shift) => {
        const bytes = Buffer.from(`${"-".repeat(2 * BLOCK + shift)}${needle}${"-".repeat(BLOCK)}`);
        const scan = (from) => filteredScanner(Buffer.from(needle))(bytes, from, buildFilters(bytes));
        expect([scan(0), scan(2 * BLOCK + shift + 1)]).toEqual([2 * BLOCK + shift, -1]);
      }),
      { numRuns: 1000 },
    );
  });

  test("the filters rule out the blocks that lack a word", () => {
    const filters = buildFilters(Buffer.from(`${"horse ".repeat(BLOCK)}and a zebra`.padStart(7 * BLOCK)));
    expect(["zebra", "mule"].map((word) => blockFinder(Buffer.from(word))(filters, 0))).toEqual([6, -1]);
  });
});
