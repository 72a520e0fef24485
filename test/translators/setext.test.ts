import fc from "fast-check";
import { Parser } from "htmlparser2";
import { expect, test } from "vitest";
import setext from "../../translators/setext/index.ts";

const render = (text) =>
  setext(text, {})
    .body.toString()
    .replace(/>\n(?=<|$)/g, ">");

test.each([
  ["Title\n=====", '<h1 id="title">Title</h1>'],
  ["  Été ici  \n---------", '<h2 id="été-ici">Été ici</h2>'],
  ["Title\n===", "<p>Title<br>\n===</p>"],
  [" Title\n -----", "<pre> Title\n -----</pre>"],
  ["3>Three\n9> Nine", '<h3 id="three">Three</h3><h6 id="nine">Nine</h6>'],
  ["  one\n  two\n\n  three", "<p>one two</p><p>three</p>"],
  ["    a\n\n\tb\tc", "<pre>    a\n\n        b       c</pre>"],
  ["> a\n>\n>  b", "<blockquote><pre>a\n\n b</pre></blockquote>"],
  ["* a\n  more\n* b", "<ul><li>a more</li><li>b</li></ul>"],
  ["!**a** $$\n!!<b>~c~", "<pre> **a** $$\n&lt;b&gt;~c~</pre>"],
  ["   -----", "<hr>"],
  ["  a\n.. hidden\n..\n  b\n.. .shown", "<p>a b</p><p>.. .shown</p>"],
  ["  a $$\nsignature", "<p>a</p>"],
  ["  a\n$$\nNext\n====", '<p>a</p><h1 id="next">Next</h1>'],
  [".. ? html a\n.. ? text b\n.. ! text c\n.. ! html d", "<p>a c</p>"],
  [".. ? html~\n  <i>\n.. ? x~\n  b\n.. ! y~\n  c\n.. ~ y\n.. ~ x\n  d\n.. ~ html", "<p>&lt;i&gt; d</p>"],
  [
    ".. |>v=1<|\n  |>v<|\n\n.. |>v=<2><|\n.. ? v **|>v<|** |>w<|",
    "<p>1</p><p><strong>&lt;2&gt;</strong> |&gt;w&lt;|</p>",
  ],
  ["  See_Below_\n3>See below", '<p><a href="#see-below">See Below</a></p><h3 id="see-below">See below</h3>'],
  [
    "  (the_Site_)\n.. _the_site http://example.org/?a&b",
    '<p>(<a href="http://example.org/?a&amp;b">the Site</a>)</p>',
  ],
  ["  go_ _my_spot\n.. _go #my_spot", '<p><a href="#my-spot">go</a> <span id="my-spot">my spot</span></p>'],
  ['  term_\n.. _term Note:("a gloss")', '<p>term <small class="soft">(a gloss)</small></p>'],
  ["  a_ b_ c_\n.. _a JavaScript:x\n.. _b \x01javascript:x\n.. _c data:text/html,x", "<p>a b c</p>"],
])("%j", (text, body) => expect(render(text)).toBe(body));

test.each([
  ["**bold\n  words**, ~two words~", "<strong>bold words</strong>, <em>two words</em>"],
  ["_one_ _it's_two_.", "<u>one</u> <u>it&#39;s two</u>."],
  ["an at (@), a grave (`) and a quote (')", "an at (@), a grave (`) and a quote (&#39;)"],
  ["`_a_` `isn't _b_' c", "<code>`_a_`</code> <code>`isn&#39;t _b_&#39;</code> c"],
  ["a@@b.org a@b.org @_a@_ @*@*b** ~c@~d~", "a@b.org a@b.org _a_ **b** <em>c~d</em>"],
  [
    "snake_case __init__ nowhere_ ~5 to ~9, 2 ** 3 ** 4",
    "snake_case __init__ nowhere_ ~5 to ~9, 2 ** 3 ** 4",
  ],
  ["(http://example.org/~a/_b_).", '(<a href="http://example.org/~a/_b_">http://example.org/~a/_b_</a>).'],
])("within a line, %j", (text, body) => expect(render(`  ${text}`)).toBe(`<p>${body}</p>`));

test("the date fields are predefined", () => {
  expect(render("  |>Date<|/|>date<|/|>year<|")).toMatch(/^<p>\w+ \d+, \d{4}\/\w{3} \d+, \d{4}\/\d{4}<\/p>$/);
});

test("the title is the first heading's text", () => {
  expect(setext("  intro\n3>A **b** & c\n3>Later", {}).title).toBe("A b & c");
  expect(setext("  none", {}).title).toBeUndefined();
});

test("limits and options are named", () => {
  expect(() => render(".. ? a~\n".repeat(65))).toThrow("line 65: conditional regions nest deeper");
  expect(() => render(`.. |>a=${"x".repeat(10_000)}<|\n${"|>a<|".repeat(1000)}`)).toThrow("limit of 8 MiB");
  expect(() => setext("", { html: true })).toThrow('setext takes no options, so not "html"');
});

test.each(["**a ", " ~a", "`a", "|>a", "a_ ", "@", "a.", "http://", "\t", "3>a\n", "* a\n  b\n"])(
  "128 KiB of %j is read",
  (piece) => expect(() => render(piece.repeat(2 ** 17 / piece.length))).not.toThrow(),
);

test("no source makes markup of its own, or a script's URL", () => {
  const pieces = [
    "\n",
    "\n  ",
    "\n!!",
    "\n3>",
    "\n> ",
    "\n* ",
    "\n.. _a ",
    "\n.. |>a=",
    "\n.. ? html ",
    " a_ ",
    " _a",
  ];
  pieces.push(
    "|>a<|",
    "<|",
    "**",
    "~",
    "`",
    "@",
    "<script>",
    '" onclick="',
    "javascript:",
    "http://",
    "#",
    " ",
  );
  const onopentag = (name, { href = "", id, ...others }) => {
    expect(name).toMatch(/^(?:p|br|pre|h3|ul|li|blockquote|strong|em|u|code|a|span)$/);
    expect(others).toEqual({});
    expect(URL.parse(href, "http://example.org/")?.protocol).not.toBe("javascript:");
  };
  const source = fc.string({ unit: fc.constantFrom(...pieces), size: "medium" });
  fc.assert(fc.property(source, (text) => new Parser({ onopentag }).end(render(text))));
});
