import { expect, test } from "vitest";
import markdown from "../../translators/markdown.ts";

const render = (text, options = {}) => markdown(text, options).body.toString();

test.each([
  ["Text\n\n## The `plexus` *command* &amp; [more](x)\n# Later", "The plexus command & more"],
  ["Two\nlines\n===", "Two lines"],
  ["#\n# ![Logo](a.png) \\*Site", "Logo *Site"],
  ["---\ntitle: x\ntags:\n - a\n---\n# Real", "Real"],
  ["```\n# code\n```", undefined],
])("the title of %j", (text, title) => expect(markdown(text, {}).title).toBe(title));

test("headings get ids that are unique", () => {
  const body = render("# What's new?\n# Größe\n# A\n# A\n# A-1\n# A\n# !");
  expect([...body.matchAll(/id="(.*?)"/g)].map((match) => match[1])).toEqual([
    "whats-new",
    "größe",
    "a",
    "a-1",
    "a-1-1",
    "a-2",
    "section",
  ]);
});

test("raw HTML is text unless it is turned on", () => {
  expect(render("a <b>c</b>")).toBe("<p>a &lt;b&gt;c&lt;/b&gt;</p>\n");
  expect(render("a <b>c</b>", { html: "no" })).toBe("<p>a &lt;b&gt;c&lt;/b&gt;</p>\n");
  expect(render("a <b>c</b>", { html: true })).toBe("<p>a <b>c</b></p>\n");
});

test("a script's URL and a file's name make no link, and a bare URL does", () => {
  expect(render("[a](javascript:b) README.md http://example.org/")).toBe(
    '<p>[a](javascript:b) README.md <a href="http://example.org/">http://example.org/</a></p>\n',
  );
});

test("a table scrolls by itself", () => {
  expect(render("| a |\n|---|")).toBe(
    '<div class="scroll"><table>\n<thead>\n<tr>\n<th>a</th>\n</tr>\n</thead>\n</table></div>\n',
  );
});

test("bad options are named", () => {
  expect(() => render("", { htm: true })).toThrow('markdown has no option "htm"');
  expect(() => render("", { html: "maybe" })).toThrow('is true or false, not "maybe"');
});

test("references cannot multiply a source without bound", () => {
  expect(() => render(`[a]: /${"x".repeat(10_000)}\n\n${"[a] ".repeat(1000)}`)).toThrow("limit of 8 MiB");
});
