import { expect, test } from "vitest";
import markdown from "../../translators/markdown.ts";

const render = async (text, options = {}) => (await markdown(text, options)).body.toString();
const idsIn = async (text, options?) =>
  [...(await render(text, options)).matchAll(/ id="(.*?)"/g)].map(([, id]) => id);

test.each([
  ["Text\n\n## The `plexus` *command* &amp; [more](x)\n# Later", "The plexus command & more"],
  ["Two\nlines\n===", "Two lines"],
  ["#\n# ![Logo](a.png) \\*Site", "Logo *Site"],
  ["---\ntitle: x\ntags:\n - a\n---\n# Real", "Real"],
  ['<h1 align="center"><img src="a.png" alt=""> Harbour</h1>\n\n## Later', "Harbour"],
  ["# :anchor: Harbour[^1]\n\n[^1]: A note.", "⚓ Harbour"],
  ["```\n# code\n```", undefined],
])("the title of %j", async (text, title) => expect((await markdown(text, {})).title).toBe(title));

test("headings get ids that are unique", async () => {
  const text = "# What's new?\n# Größe\n# A\n# A\n# A-1\n# A\n# !\n<h2>A</h2>\n<h2 id=own>A</h2>";
  expect(await idsIn(text)).toEqual([
    "whats-new",
    "größe",
    "a",
    "a-1",
    "a-1-1",
    "a-2",
    "section",
    "a-3",
    "own",
  ]);
});

test.each([
  ["## Run <kbd>F5</kbd>", '<span id="run-kbdf5kbd"></span><h2 id="run-f5">'],
  ["## List<String>", '<h2 id="liststring">'],
  ["## :rocket: Launch", '<h2 id="rocket-launch">'],
  ["## Tides[^a]\n\n[^a]: Two a day.", '<span id="tidesa"></span><h2 id="tides">'],
  ["<!--\n# Use\n-->\n\n# Use", '<span id="use-1"></span><h1 id="use">'],
  ["# <b>A</b>\n# A", '<h1 id="bab"><b>A</b></h1>\n<span id="a"></span><h1 id="a-1">'],
  ["<h1>Harbour :anchor:</h1>", '<h1 id="harbour-anchor">'],
  ["<br>\n## Swallowed", '<span id="swallowed"></span><br>'],
  ["<h2>Use</h2>\n\n## Use", '<h2 id="use-1">Use</h2>\n<h2 id="use">'],
])("%j answers to the id that GitHub gives it, and to that of plain CommonMark", async (text, markup) => {
  expect(await render(text)).toContain(markup);
});

test.each([
  "---\ntitle: a\n---",
  "---\ntitle: a\n...",
  "--- \ntitle: a\n--- ",
  "---\n# A comment\ntitle: a\n---",
  "---\ntítulo: a\n---",
  "---\n标题: a\n---",
  '---\n"og:title": a\nLast updated: today\n---',
  "---\n\ntitle: a\n\ntags:\n- b\nlist: [\n  c,\n]\ntext: |\n  ---\n\n  d\n\n---",
  "---\ntitle: a: b\nsloppy\n---",
  "---\n---",
  "\n---\ntitle: a\n---",
  '---\n{ "title": "a" }\n---',
  '---js\nconst title = "a";\n---',
  '---toml\ntitle = "a"\n---',
  '+++\n# A comment\ntitle = "a"\n\n[extra]\nb = 1\n+++',
  '{\n  "title": "a"\n}',
  ';;;\n"title": "a"\n;;;',
])("the front matter %j goes, and nothing else", async (matter) => {
  expect(await render(`${matter}\nFirst\n\n---\n\nLast`)).toBe("<p>First</p>\n<hr>\n<p>Last</p>\n");
  expect(await render(matter)).toBe("");
});

test.each([
  "---\nKept\n---",
  "---\n\n# Kept\n\n---",
  "---\n\nNote: Kept\n\n---",
  "---\n\n# Kept\n\nnote: this\n\n---",
  "---\ntitle: never closed\n\nKept\n\n---",
  "---\n- Kept\n---",
  "---\n# Kept\n---",
  "---\nRead this before you sail: Kept\nis the tide table.\n---",
  "+++\n# Kept\n+++",
  "---\nhttp://example.org/Kept\n---",
  "---\ntitle: Kept",
  "Text\n\n---\ntitle: Kept\n---",
  "+++\nKept\n+++",
  "{\nKept\n}",
])("%j is not front matter", async (text) => expect(await render(text)).toContain("Kept"));

const box = (checked = "") => `<li class="task-list-item"><input type="checkbox" disabled${checked}> `;
const link = (url, text = url) => `<a href="${url}">${text}</a>`;
const alert = (kind, title, body) =>
  `<div class="markdown-alert markdown-alert-${kind}"><p class="markdown-alert-title">${title}</p>${body}</div>`;

const GITHUB = [
  ["- [x] a\n- [ ] *b*\n- [y] c", `<ul>${box(" checked")}a</li>${box()}<em>b</em></li><li>[y] c</li></ul>`],
  ["1. [X] a\n\n[x]: /b", `<ol>${box(" checked")}a</li></ol>`],
  ["- \\[x] a\n- [x](b)", `<ul><li>[x] a</li><li>${link("b", "x")}</li></ul>`],
  ["> [!NOTE]\n> a", alert("note", "Note", "<p>a</p>")],
  ["> [!warning]  \n>\n> > a", alert("warning", "Warning", "<blockquote><p>a</p></blockquote>")],
  ["> [!CAUTION]\n> - a", alert("caution", "Caution", "<ul><li>a</li></ul>")],
  ["> [!NOTE] a", "<blockquote><p>[!NOTE] a</p></blockquote>"],
  [
    "A[^1] 2^[b]\n\n[^1]: Ibid.",
    '<p>A<sup><a href="#fn.1" id="fnref.1.1">1</a></sup> 2^[b]</p><section class="footnotes"><ol><li id="fn.1">' +
      '<p>Ibid. <a href="#fnref.1.1" aria-label="Back to the text">↩\ufe0e</a></p></li></ol></section>',
  ],
  ["(www.example.org/a_(b)).", `<p>(${link("http://www.example.org/a_(b)", "www.example.org/a_(b)")}).</p>`],
  [
    "www.example.dev, www.conf a.www.b.org",
    `<p>${link("http://www.example.dev", "www.example.dev")}, www.conf a.www.b.org</p>`,
  ],
  ["$a*b*c$ and $$\n\\{d\\} \\\\ _e_\n$$", "<p>$a*b*c$ and $$\\{d\\} \\\\ _e_$$</p>"],
  ["$5 *or* $6, $7/*a*/$8, \\$*b*$", "<p>$5 <em>or</em> $6, $7/<em>a</em>/$8, $<em>b</em>$</p>"],
  ["[a $b](c$)", `<p>${link("c$", "a $b")}</p>`],
  ["a@example.org", `<p>${link("mailto:a@example.org", "a@example.org")}</p>`],
  [
    "[a](javascript:b) README.md http://example.org/",
    `<p>[a](javascript:b) README.md ${link("http://example.org/")}</p>`,
  ],
  ["[a](vscode:b)", `<p>${link("vscode:b", "a")}</p>`],
  ["~a~ ~~b~~, ~5 to ~6 in ~/c", "<p><s>a</s> <s>b</s>, ~5 to ~6 in ~/c</p>"],
  [
    ":+1::tada: :nothing: 1:100:2 a::b::c `:tada:`",
    "<p>👍🎉 :nothing: 1:100:2 a::b::c <code>:tada:</code></p>",
  ],
  [
    "| a |\n|--:|",
    '<div class="scroll"><table><thead><tr><th align="right">a</th></tr></thead></table></div>',
  ],
  [
    "```JS title=a\nlet b\n```",
    '<pre><code class="language-JS"><span class="hljs-keyword">let</span> b</code></pre>',
  ],
  [
    "```dockerfile\nFROM a\n```",
    '<pre><code class="language-dockerfile"><span class="hljs-keyword">FROM</span> a</code></pre>',
  ],
  ["```constructor\nlet b\n```", '<pre><code class="language-constructor">let b</code></pre>'],
];

test.each(GITHUB)("%j is as on GitHub, whatever is done with HTML", async (text, markup) => {
  for (const options of [{}, { html: false }, { html: true }])
    expect((await render(text, options)).replaceAll("\n", "")).toBe(markup);
  expect((await render(`<div>\n\n${text}`)).replaceAll("\n", "")).toBe(`<div>${markup}</div>`);
});

test.each([
  [
    "<details open><summary>a</summary>\n\n*b*\n\n</details>",
    "<details open><summary>a</summary><p><em>b</em></p></details>",
  ],
  ["a <!-- b --> c\n\n<!--\nd\n\ne\n-->\n<!-- f --> g", "<p>a  c</p> g"],
  ['<p align="center"><img src="a.png" width="9"></p>', '<p align="center"><img src="a.png" width="9"></p>'],
  [
    '<picture><source media="print" srcset="a.png 2x"></picture>',
    '<p><picture><source media="print" srcset="a.png 2x"></picture></p>',
  ],
  ['<a name="a" href="HTTPS://b/">c</a>', '<p><a name="a" href="HTTPS://b/">c</a></p>'],
  ['<b onclick="a" style="b" class="row" tabindex="1">c</b>', "<p><b>c</b></p>"],
  ['<a href=" java&#9;script:a">b</a><img name="body" src="data:text/html,c">', "<p><a>b</a><img></p>"],
  ['<form action="/"><input name="a" type="password"></form>', '<input type="checkbox" disabled>'],
  ['<base href="//a/"><meta http-equiv="refresh" content="0">b', "b"],
  [
    '<p title=":a:">:tada: <code>:b:</code></p>',
    '<p title=":a:"><span title=":tada:">🎉</span> <code>:b:</code></p>',
  ],
  ["a<br>b <http://c/:a:>", '<p>a<br>b <a href="http://c/:a:">http://c/:a:</a></p>'],
  [
    "![<b onclick=a>](c) <br>\n\n> [!TIP]\n> <i onclick=a>d</i>\n\ne",
    `<p><img src="c" alt="&lt;b onclick=a&gt;"> <br></p>${alert("tip", "Tip", "<p><i>d</i></p>")}<p>e</p>`,
  ],
  ["<center><font color=red>a</font></center>", "a"],
  ["</div></article></main>a<div><table>", "a<div><table></table></div>"],
  ["<pre>\n\n\n\n\n\n\n\na</pre>", "<pre>a</pre>"],
  ["<li><div><object><li>a</li></object></div></li>b", "<li><div></div></li><li>a</li>b"],
  ["<script>a()</script>", "&#x3C;script>a()&#x3C;/script>"],
  ["A List<String> for <your name>", "<p>A List&lt;String&gt; for &lt;your name&gt;</p>"],
  ["A <textarea> and <select>\n\nb", "<p>A &lt;textarea&gt; and &lt;select&gt;</p><p>b</p>"],
  ["<?php a\n\nb", "&#x3C;?php ab"],
  ["a <?b?> <![CDATA[c]]> <!D e>", "<p>a &lt;?b?&gt; &lt;![CDATA[c]]&gt; &lt;!D e&gt;</p>"],
  ['<?xml version="1.0"?>\n<!DOCTYPE html>\n\na', "<p>a</p>"],
  ['<div title="a>\n\nb', '&#x3C;div title="a><p>b</p>'],
  ["<div>Map<K,V> if a<b then </ c></div>", "<div>Map&#x3C;K,V> if a&#x3C;b then &#x3C;/ c></div>"],
  ['<p><img src="a"alt="<b>", width=1></p>', '<p><img src="a" alt="<b>" width="1"></p>'],
  ["cp <source> <input> <time>", "<p>cp &lt;source&gt; &lt;input&gt; &lt;time&gt;</p>"],
  ['<video src="a.mp4" autoplay onplay="b"></video>', '<p><video src="a.mp4" controls></video></p>'],
  ['a <a href="javascript&#58;b">c</a>', "<p>a <a>c</a></p>"],
  ['a <a href="javascript&colon;b/">c</a>', "<p>a <a>c</a></p>"],
  ['a <img src="b" onerror="c">', '<p>a <img src="b"></p>'],
  ["*a <b>c* d", "<p><em>a <b>c</b></em><b> d</b></p><b></b>"],
  ["<!-- never closed\n\na", "&#x3C;!-- never closeda"],
])("the HTML in %j is sanitised, and no text is lost", async (text, markup) => {
  expect((await render(text)).replaceAll("\n", "")).toBe(markup);
});

test.each([
  ["a[^Tide]\n\n[^tIDE]: one", ["one"]],
  ["a[^1]\n\n[^1]: one\n\n[^1]: two", ["one"]],
  ["a[^1][^2]\n\n[^1]: one\n\n    [^2]: two", ["one", "two"]],
  ["a[^2]\n\n[^1]: > [!TIP]\n    > [^2]: one", ["one"]],
  ["a[^2]\n\n[^1]: two[^2]\n[^2]: one[^1]", ["one", "two"]],
])("the footnotes of %j are %j", async (text, notes) => {
  const body = await render(text);
  expect([...body.matchAll(/<li id="fn.\d"><p>(\w+)/g)].map(([, note]) => note)).toEqual(notes);
  expect(body).not.toContain("</div>");
});

test("plain tags spare a table the sanitiser, which would write them afresh", async () => {
  const table = '|a|\n|-|\n|<a href="b?c&d"><img src="https://e/" width="9" /> **<kbd>f</kbd>**</a><br/>|';
  expect(await render(table)).toBe(await render(table, { html: true }));
});

test("the option html shows all tags as text, or lets all through", async () => {
  const text = "a <script>b</script><!-- c -->";
  for (const html of [false, "no"])
    expect(await render(text, { html })).toBe("<p>a &lt;script&gt;b&lt;/script&gt;&lt;!-- c --&gt;</p>\n");
  expect(await render(text, { html: true })).toBe(`<p>${text}</p>\n`);
});

test("bad options are named", async () => {
  await expect(render("", { htm: true })).rejects.toThrow('markdown has no option "htm"');
  await expect(render("", { html: "maybe" })).rejects.toThrow('is true or false, not "maybe"');
});

const unclosed = Array.from({ length: 300 }, (_, n) => `<b id=${n}>`).join("");

test("references cannot make a huge page of a small source", async () => {
  await expect(render(`[a]: /${"x".repeat(10_000)}\n\n${"[a] ".repeat(1000)}`)).rejects.toThrow(
    "limit of 8 MiB",
  );
});

test("nor can the short rows of tables, though cells that are written out do not count", async () => {
  const table = (row, rows) => `${"|a".repeat(251)}\n${"|-".repeat(251)}\n${`${row}\n`.repeat(rows)}# Next\n`;
  const cellsIn = async (text) => (await render(text)).split("<td>").length - 1;
  const short = table("b", 200).repeat(2);
  expect(await cellsIn(short + table("|".repeat(252), 2))).toBe(402 * 251);
  const past = `${short}${short}> a|a|a\n> -|-|-\n> c|d\n> e|f|g\n\nEnd`;
  expect(await cellsIn(past)).toBe(100_000 + 800 + 5);
  expect((await render(past)).replaceAll("\n", "")).toContain(
    "<tr><td>c</td><td>d</td></tr><tr><td>e</td><td>f</td><td>g</td></tr></tbody></table></div></blockquote><p>End</p>",
  );
  // Within a block of HTML, only the parser that finds the second ids of headings sees tables.
  for (const start of ["", "<div>\n# A\n"])
    await expect(render(`${start}${short.repeat(20)}a|a\n-|-\nb`)).rejects.toThrow("the limit of 2,000,000");
});

test.each([
  ["is nested too deep", "<div>".repeat(500)],
  ["leaves too many tags unclosed", `<p>${unclosed}${"<p>b".repeat(1000)}`],
])("HTML that %s is shown as text", async (_, text) => {
  expect(await render(text)).toBe(await render(text, { html: false }));
});

test("code past the highlighter's limits is plain, and escaped", async () => {
  const block = (lines) => `\`\`\`js\n${`let a = "<${"b".repeat(1000)}";\n`.repeat(lines)}\`\`\`\n`;
  const blocks = (await render(block(70) + block(60).repeat(5))).split("<pre>").slice(1);
  expect(blocks.map((each) => each.includes("hljs-"))).toEqual([false, true, true, true, true, false]);
  expect(blocks.join("")).not.toContain("<b");
});

test("a grammar that takes too long is stopped, and works for the next document", async () => {
  const slow = ["c", "cpp", "csharp", "java"].map((name) => `~~~${name}\n${"a ".repeat(30_000)}\n~~~\n`);
  const body = await render(`${slow.join("")}~~~c\nint last;\n~~~`);
  expect(body).toContain('<code class="language-c">int last;');
  expect(await render("~~~c\nint next;\n~~~")).toContain('<span class="hljs-type">int</span> next;');
});
