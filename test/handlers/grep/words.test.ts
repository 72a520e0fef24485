import { createHash } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { byWords } from "./searchable.ts";

const filler = (count) => "lorem ".repeat(count);

async function expectFound(site, cases) {
  for (const [query, expected] of cases) expect((await site.ranked(query)).sort(), query).toEqual(expected);
}

describe("a query", () => {
  test("finds all its words in any order, a phrase in quotes, and its last word as a prefix", async () => {
    const site = await byWords({
      "a.html": "<p>The renewal of a <b>cert</b>ificate is automatic.",
      "b.txt": "About certificate\nrenewal.",
      "c.md": "A certificate\n\nRenewal",
      "d.txt": "certificate alone",
    });
    const all = ["a.html", "b.txt", "c.md"];
    await expectFound(site, [
      ["certificate renewal", all],
      ["RENEWAL, certificate?", all],
      ["renewal renewal certificate", all],
      ["certificate renew", all],
      ["renew certificate", []],
      ["ewal", []],
      ['"certificate renewal"', ["b.txt"]],
      ["“certificate renewal”", ["b.txt"]],
      ['"certificate renewal', ["b.txt"]],
      ['"renewal certificate"', []],
      ['"certificate renew"', []],
      ['automatic "of a"', ["a.html"]],
      ['"" ->', []],
    ]);
  });

  test("keeps together what its punctuation joins", async () => {
    const site = await byWords({
      "a.txt": "read-only sys_path 3.11 don’t C++ os.path",
      "b.txt": "only read path sys 11 3 t don C# os",
    });
    await expectFound(site, [
      ...["read-only", "sys_path", "3.11", "don't", "c++"].map((query) => [query, ["a.txt"]]),
      ["C#", ["b.txt"]],
      ["os.path", ["a.txt", "b.txt"]],
    ]);
  });

  test("ignores case, accents and width, whichever side has them", async () => {
    const pairs = [
      ["cafe", "café"],
      ["résumé", "resume"],
      ["naive", "nai\u0308ve"],
      ["STRASSE", "Straße"],
      ["lodz", "Łódź"],
      ["soren", "Søren"],
      ["oeuvre", "Œuvre"],
      ["istanbul", "İstanbul"],
      ["viet", "Việt"],
      ["οδοσ", "ΟΔΌΣ"],
      ["елка", "Ёлка"],
      ["שלום", "שָׁלוֹם"],
      ["كتاب", "كِتَاب"],
      ["office", "oﬃce"],
      ["hyphen", "hy\u00adphen"],
      ["usb", "ＵＳＢ"],
      ["ガイド", "ｶﾞｲﾄﾞ"],
    ];
    const site = await byWords(Object.fromEntries(pairs.map(([, text], index) => [`${index}.txt`, text])));
    for (const [index, [query, text]] of pairs.entries()) {
      expect(await site.ranked(`"${query}"`), query).toEqual([`${index}.txt`]);
      expect(await site.page(query)).toContain(`<mark>${text.normalize()}</mark>`);
    }
    expect(await site.ranked("カイト")).toEqual([]);
  });

  test("finds words in scripts without spaces, also across a line break in the source", async () => {
    const site = await byWords({
      "zh.html": "<p>服务器会自动更新证\n书，不用重启。",
      "zh.md": "我们的证\n书已经过期",
      "zh.txt": "请检查证\n书",
      "apart.txt": "保证。书很好，证明",
      "ja.txt": "サーバーの証明書を自動で更新します。Linuxカーネル",
      "ko.txt": "서울에서 만나요",
      "th.txt": "ฉันชอบกินข้าวผัด",
    });
    await expectFound(site, [
      ["证书", ["zh.html", "zh.md", "zh.txt"]],
      ["证书更新", ["zh.html"]],
      ["重启 服务器", ["zh.html"]],
      ["「证书更新」", []],
      ['"证书，不用"', ["zh.html"]],
      ["証明書の更新", ["ja.txt"]],
      ["カーネル linux", ["ja.txt"]],
      ["Linuxサーバー", ["ja.txt"]],
      ["서울", ["ko.txt"]],
      ["ข้าวผัด", ["th.txt"]],
    ]);
    expect(await site.page("证书")).toContain("自动更新<mark>证书</mark>，不用重启。");
  });

  test("reads GBK and Shift_JIS, by `charset` or where the text leaves no doubt", async () => {
    const gbk = Buffer.from("d6a4cae9", "hex");
    const named = await byWords({ "a.txt": gbk, "b.md": gbk }, { config: { charset: "gbk" } });
    await expectFound(named, [["证书", ["a.txt", "b.md"]]]);
    expect(await named.ranked("证书", { match: "phrase" })).toEqual(["a.txt", "b.md"]);
    // これは日本語の文章です。
    const sjis = Buffer.from("82b182ea82cd93fa967b8cea82cc95b68fcd82c582b78142".repeat(8), "hex");
    await expectFound(await byWords({ "a.txt": sjis }), [["日本語", ["a.txt"]]]);
  });
});

describe("`match`", () => {
  test("gives the shape of the JSON, even for an empty query", async () => {
    const site = await byWords({});
    expect(await site.search("")).toEqual({ results: [], total: 0, truncated: false });
    expect(await site.search("", { match: "" })).toEqual({ results: [], truncated: false });
  });

  test("is words on the page and a phrase in JSON, unless the request says otherwise", async () => {
    const site = await byWords({ "a.txt": "red fox", "b.txt": "fox, red", "c.js": "red fox" });
    for (const [query, expected] of [
      ["q=red+fox", ["/a.txt", "/b.txt"]],
      ["red+fox", ["/a.txt", "/b.txt"]],
      ["q=red+fox&match=words&flags=&flags=v", ["/a.txt", "/b.txt"]],
      ["q=red+fox&match=phrase", ["/a.txt", "/c.js"]],
      ["q=red+fox&flags=i", ["/a.txt", "/c.js"]],
      ["q=x,.r&regex=1", ["/b.txt"]],
      ["q=x,.r&match=regex", ["/b.txt"]],
    ]) {
      const { text } = await site.get(`/search?${query}`);
      const links = [...text.matchAll(/<h2[^>]*><a href="([^"]*)"/g)].map(([, link]) => link);
      expect(links, query).toEqual(expected);
    }
    const { results } = (await site.get("/search?q=red+fox&format=json")).json();
    expect(results.map(({ path }) => path)).toEqual(["/a.txt", "/c.js"]);
    for (const [query, message] of [
      ["match=all", "match must be words, phrase or regex."],
      ["match=words&regex=1", "regex=1 cannot go with match=words."],
    ]) {
      const { status, text } = await site.get(`/search?q=a&${query}`);
      expect([status, text]).toEqual([400, expect.stringContaining(message)]);
    }
  });

  test("stays on the form, and in the links to other pages", async () => {
    const site = await byWords({ "a.txt": "red", "b.txt": "red" });
    for (const [match, next] of [
      ["words", "?q=red&amp;limit=1&amp;page=2"],
      ["phrase", "?q=red&amp;match=phrase&amp;limit=1&amp;page=2"],
      ["regex", "?q=red&amp;regex=1&amp;limit=1&amp;page=2"],
    ]) {
      const text = await site.page("red", { match, limit: 1 });
      expect(text).toContain(`name="match" value="${match}" checked`);
      expect(text).toContain(`<a rel="next" href="${next}">`);
    }
    expect(await site.page("->")).toContain('<a href="?q=-%3E&amp;match=phrase">');
  });
});

describe("ranking", () => {
  // The better file is always z, which a tie would put last.
  test.each([
    ["a short text", "owl", `owl ${filler(500)}`, `owl ${filler(20)}`],
    ["more mentions", "owl", `owl ${filler(22)}`, `owl owl owl ${filler(20)}`],
    ["words near each other", "barn owl", `barn ${filler(40)} owl`, `owl lorem barn ${filler(39)}`],
    ["the query's order", "barn owl", "owl barn", "barn owl"],
    ["a whole word", "owl", "owlet owlet owlish", "owl lorem lorem"],
    ["a title", "owl", "<title>Birds</title>owl owl owl", "<title>Owl</title>lorem lorem lorem"],
    ["a heading", "owl", "<h1>A</h1><h2>B</h2>owl owl", "<h1>A</h1><h2>Owl</h2>lorem lorem"],
    ["a higher heading", "owl", "<h1>A</h1><h4>Owl</h4>", "<h1>A</h1><h2>Owl</h2>"],
    ["a heading with nothing else", "owl", "<h1>A</h1><h2>Owl and cat</h2>", "<h1>A</h1><h2>Owl</h2>and cat"],
    ["a definition", "owl", "<h1>A</h1>owl owl", '<h1>A</h1><dl><dt id="o">owl(x)<dd>lorem</dl>'],
    ["text, against links to it", "barn owl", '<li><a href="z.html">barn owl</a>', "<li>barn owl"],
  ])("prefers %s", async (_, query, worse, better) => {
    const site = await byWords({ "a.html": worse, "z.html": better });
    expect(await site.ranked(query)).toEqual(["z.html", "a.html"]);
  });

  test("prefers a file's name to a mention, and a page to its source", async () => {
    const site = await byWords({ "a.txt": "owl owl", "b.html": "owl owl", "owl.pdf": "%PDF" });
    expect(await site.ranked("owl")).toEqual(["owl.pdf", "b.html", "a.txt"]);
  });

  const RIVALS = { "a.txt": "ant bee ant ant", "b.txt": "ant bee bee bee" };
  const many = (folder, text) =>
    Object.fromEntries(Array.from({ length: 9 }, (_, index) => [`${folder}/${index}.txt`, text]));

  test("weighs the rarer word more, by the files of that visitor alone", async () => {
    const users = `ann:{SHA}${createHash("sha1").update("pass").digest("base64")}\n`;
    const ann = { authorization: `Basic ${btoa("ann:pass")}` };
    const open = { ...RIVALS, "c.txt": "bee", "alias.txt": { link: "staff/0.txt" } };
    const guarded = { ...many("staff", "ant"), "staff/ant bee.pdf": "", ".ant bee": "" };
    const map = { "/staff": { auth: { basic: "users" } } };
    const site = await byWords({ ...open, ...guarded }, { files: { users }, map });
    expect(await site.ranked("ant bee", {}, ann)).toEqual(["staff/ant bee.pdf", "b.txt", "a.txt"]);
    expect(await site.ranked("ant bee")).toEqual(["a.txt", "b.txt"]);
    const without = await byWords(open);
    for (const query of ["ant bee", "ant", "staff", "alias"]) {
      expect(await site.page(query)).toBe(await without.page(query));
    }
  });

  test("keeps the best of more matches than it holds", async () => {
    const name = (index) => `${"long".repeat(30)}/${String(index).padStart(4, "0")}.txt`;
    const text = (index) => (index % 1000 === 1 ? "word word" : "word lorem");
    const site = await byWords(
      Object.fromEntries(Array.from({ length: 2600 }, (_, n) => [name(n), text(n)])),
    );
    expect(await site.ranked("word", { limit: 4 })).toEqual([1, 1001, 2001, 0].map(name));
    expect(await site.search("word", { limit: 2, page: 1300 })).toMatchObject({
      results: [2598, 2599].map((index) => ({ path: `/${name(index)}` })),
      total: 2600,
      truncated: false,
    });
  });
});

describe("a result", () => {
  test("has its title, its best passage, and a link to that section", async () => {
    const site = await byWords({
      "a b.html": `<title>Birds &lt;i&gt;</title><h1 id="top">Birds</h1><p>An owl.
<h2 id="farm">Farms</h2><p>A barn.
<h2 id="at night">At night</h2><p>${filler(100)}
Then the <em>owl</em> leaves its &lt;barn&gt;, ${filler(100)}`,
    });
    const text = expect.stringMatching(/^…(lorem )+Then the owl leaves its <barn>,( lorem)+…$/);
    expect(await site.search("barn owl")).toEqual({
      results: [
        {
          path: "/a%20b.html",
          url: "/a%20b.html#at%20night",
          title: "Birds <i>",
          section: "At night",
          matches: [{ line: 3, text }],
        },
      ],
      total: 1,
      truncated: false,
    });
    const page = await site.page("barn owl");
    expect(page).toContain('<a href="/a%20b.html#at%20night">Birds &lt;i&gt;</a>');
    expect(page).toContain("the <mark>owl</mark> leaves its &lt;<mark>barn</mark>&gt;,");
    expect(await site.page("night")).toMatch(/At <mark>night<\/mark><\/h3><p[^>]*>lorem/);
    expect((await site.search("night")).results[0].matches).toEqual([{ line: 3, text: "At night" }]);
    expect((await site.search("farms barn")).results[0].matches).toEqual([{ line: 2, text: "A barn." }]);
    expect(await site.urls("birds")).toEqual(["/a b.html"]);
  });

  test("is at the file's usual URL", async () => {
    const names = [
      "index",
      "about",
      "guide/index",
      "guide/setup",
      "search",
      "both",
      "plain/a",
      "plain/index",
    ];
    const pages = Object.fromEntries(names.map((name) => [`${name}.html`, "word"]));
    const site = await byWords(
      { ...pages, both: "other", "packed.html.gz": gzipSync("word") },
      { map: { "/": { cleanUrls: true }, "/plain": { cleanUrls: false, index: "a.html" } } },
    );
    const usual = "/ /about /both.html /guide/ /guide/setup /packed /plain/ /plain/index.html /search.html";
    expect((await site.urls("word")).sort()).toEqual(usual.split(" "));
    for (const url of usual.split(" ")) expect((await site.get(url)).text, url).toBe("word");
    expect(await site.page("word", { match: "phrase" })).toContain('<a href="/guide/setup">');
    expect(await site.ranked("word", { match: "phrase" })).toContain("guide/setup.html");
  });
});

describe("files", () => {
  test("are found by name, whatever is in them", async () => {
    const site = await byWords(
      {
        "2023/Tax return.pdf": "%PDF\0",
        "2023/notes.txt": "a refund",
        "TaxReport2024.xlsx": "PK\0\0",
        "empty_tax.txt": "",
        "syntax.png": "tax",
        "Cafe\u0301 menu.jpg": "",
        "年度报告.docx": "\0",
        "huge.log": filler(500),
        "backup.tar.gz": gzipSync("x"),
        "birds/index.html": "<p>owl",
      },
      { options: { fileSize: "1KB" } },
    );
    await expectFound(site, [
      ["tax", ["2023/Tax return.pdf", "TaxReport2024.xlsx", "empty_tax.txt"]],
      ["Tax return.pdf", ["2023/Tax return.pdf"]],
      ["2024 report", ["TaxReport2024.xlsx"]],
      ["taxreport", ["TaxReport2024.xlsx"]],
      ["pdf", ["2023/Tax return.pdf"]],
      ["café", ["Cafe\u0301 menu.jpg"]],
      ["报告", ["年度报告.docx"]],
      ["huge", ["huge.log"]],
      ["backup", ["backup.tar.gz"]],
      ["notes refund", ["2023/notes.txt"]],
      ["2023 tax", ["2023/Tax return.pdf"]],
      ["2023", []],
      ["birds", ["birds/"]],
      ["html", []],
    ]);
    const path = "/2023/Tax%20return.pdf";
    expect(await site.search("return")).toEqual({
      results: [{ path, url: path, title: "Tax return.pdf", matches: [] }],
      total: 1,
      truncated: true,
    });
  });

  test("of a generated site count as pages, by their main content", async () => {
    const page = (title, content) => `<title>${title} | Site</title><script>var deploy</script>
<div id="app"><a href="#main">Skip to content</a><header><a href="/">Deploy home</a></header>
<aside><nav><a href="/guide/deploy">Deploy</a></nav></aside><div class="outline">On this page: deploy</div>
<main><h1 id="t">${title} <a class="header-anchor" href="#t">\u200b</a></h1>${content}</main>
<footer><a href="/guide/deploy">Next: Deploy</a></footer></div>`;
    const site = await byWords(
      {
        "guide/deploy.html": page("Deploy", "<p>Copy the files."),
        "guide/deploy.html.gz": gzipSync("deploy"),
        "guide/deploy.html.br": "deploy",
        "guide/intro.html": page("Intro", "<p>Nothing of the kind."),
        "guide/hosts.html": page("Hosts", '<h2 id="pages">Pages</h2><p>You can deploy there.'),
        "hashmap.json": '{"guide_deploy.md":"x"}',
        "assets/guide_deploy.md.Bq1.js": "deploy",
        "assets/guide_deploy.md.Bq1.js.map": "deploy",
        "assets/app.mjs": "deploy",
        "assets/deploy.js.gz": gzipSync("deploy"),
        "assets/style.css": ".deploy{}",
      },
      { map: { "/": { cleanUrls: true } } },
    );
    expect(await site.urls("deploy")).toEqual(["/guide/deploy", "/guide/hosts#pages", "/hashmap.json"]);
    expect(await site.urls("skip")).toEqual([]);
  });

  test("are searched alike whether or not they fit in the cache", async () => {
    const pages = Object.fromEntries(
      [..."abcdefgh"].map((name, n) => [`${name}.txt`, `${filler(3000 - n)}word`]),
    );
    const site = await byWords(pages, { options: { cacheSize: "96KB" } });
    for (let round = 0; round < 3; round++) {
      expect(await site.ranked("word lorem")).toEqual(Object.keys(pages).reverse());
      expect(await site.ranked("word", { match: "phrase" })).toEqual(Object.keys(pages));
    }
  });

  test("are seen as they are edited, added and deleted", async () => {
    const site = await byWords({ "a.txt": "old", "b.txt": "new" });
    expect(await site.ranked("new")).toEqual(["b.txt"]);
    writeFileSync(join(site.folder, "htdocs/a.txt"), "new");
    writeFileSync(join(site.folder, "htdocs/new.png"), "");
    rmSync(join(site.folder, "htdocs/b.txt"));
    await expect.poll(() => site.ranked("new")).toEqual(["new.png", "a.txt"]);
  });

  test("without text are not named where `listing` is off", async () => {
    const files = { "key 1.pdf": "%PDF", "key 2.bin": "\0\0", "key 3.txt": "", "key 4.txt": "text" };
    const hidden = Object.entries(files).map(([name, content]) => [`drop/${name}`, content]);
    const map = { "/drop": { listing: false } };
    const site = await byWords({ ...Object.fromEntries(hidden), "key.pdf": "%PDF" }, { map });
    expect((await site.ranked("key")).sort()).toEqual(["drop/key 4.txt", "key.pdf"]);
    expect(await site.search("pdf")).toMatchObject({ total: 1 });
  });

  test("outside `under`, or in `exclude`, are not found even by name", async () => {
    const pages = { "owl.png": "", "docs/owl.png": "", "docs/owl.pdf": "" };
    const site = await byWords(pages, { options: { under: "/docs", exclude: "*.pdf" } });
    expect(await site.ranked("owl")).toEqual(["docs/owl.png"]);
  });
});

describe("Markdown", () => {
  const NOTES = `---
title: "Field notes"
draft: secretive
---
<h1 align="center">Top</h1>

## The *first* \`part\`, [linked](https://example.org/address), done!

alpha <!-- remark -->

## Notes

\`\`\`sh
# comment beta
\`\`\`

Notes
-----

| Name | Value |
| ---- | ----- |
| gamma | **bo**ld |

> ### 证书 Café :rocket:
>
> delta[^1]

<h2>Notes</h2>

epsilon List<String>

<h2 id="own">Named</h2>

zeta

## With a note[^1] and <kbd>keys</kbd>

- [x] eta

[^1]: Ibid.
`;

  test("has the sections of its page, as setext does", async () => {
    const site = await byWords({
      "a.md": NOTES,
      "b.etx": "Top\n===\n\nSome part\n---------\n\n  theta\n\n3>Deep\n\n  iota",
    });
    for (const [word, line, heading] of [
      ["alpha", 9, "The first part, linked, done!"],
      ["beta", 14, "Notes"],
      ["gamma", 22, "Notes"],
      ["delta", 26, "证书 Café 🚀"],
      ["epsilon", 30, "Notes"],
      ["zeta", 34, "Named"],
      ["eta", 38, "With a note1 and keys"],
      ["theta", 7, "Some part"],
      ["iota", 11, "Deep"],
    ]) {
      const [{ path, url, matches }] = (await site.search(`"${word}"`)).results;
      expect(matches[0].line, word).toBe(line);
      const { text } = await site.get(path, { headers: { accept: "text/html" } });
      const id = decodeURIComponent(url.split("#")[1]);
      const from = text.split(/(?=<h[1-6][ >])/).find((part) => part.split(">")[0].includes(`id="${id}"`));
      const [title, ...rest] = from.split(/<\/h[1-6]>/).map((part) => part.replace(/<[^>]*>/g, ""));
      expect([title, rest.join("")], word).toEqual([heading, expect.stringContaining(word)]);
    }
  });

  test("starts a paragraph after a line that has only a picture", async () => {
    const site = await byWords({ "a.md": "![](logo.png)\nalpha beta\n\n![](badge.png)\ngamma" });
    expect((await site.search("alpha")).results[0].matches).toEqual([{ line: 2, text: "alpha beta gamma" }]);
    expect(await site.ranked('"beta gamma"')).toEqual([]);
  });

  test("in setext, takes no line of a table of contents for the heading that it names", async () => {
    const site = await byWords({
      "a.etx":
        "Top\n===\n\n    Ebb\n    Flow\n    Neap tide\n\nEbb\n---\n  alpha\n\n2>Flow\n  beta\n\n2>Neap\ttide\n  gamma",
    });
    const urls = await Promise.all(["alpha", "beta", "gamma"].map(site.urls));
    const { text } = await site.get("/a.etx", { headers: { accept: "text/html" } });
    expect(urls.flat()).toEqual([...text.matchAll(/<h2 id="(.*?)"/g)].map(([, id]) => `/a.etx#${id}`));
    expect((await site.search("alpha")).results).toMatchObject([
      { url: "/a.etx#ebb", matches: [{ line: 10, text: "alpha" }] },
    ]);
  });

  test("in setext, is plain text if its translator refuses it", async () => {
    const site = await byWords({ "a.etx": `word\n${".. ? html~\n".repeat(65)}`, "b.txt": "word" });
    expect((await site.ranked("word")).sort()).toEqual(["a.etx", "b.txt"]);
  });

  test("is searched as it is shown, under the title in its front matter", async () => {
    const site = await byWords({ "a.md": NOTES, "b.md": "intro\n\n## Heading\n\ntitle: text" });
    await expectFound(site, [
      ...["secretive", "address", "remark", "center", "kbd"].map((word) => [word, []]),
      ...["field notes", "bold", "string", "ibid"].map((word) => [word, ["a.md"]]),
    ]);
    expect((await site.search("gamma")).results).toMatchObject([
      { title: "Field notes", section: "Notes", matches: [{ text: "gamma bold" }] },
    ]);
    expect((await site.search("intro")).results).toMatchObject([{ title: "Heading", url: "/b.md" }]);
  });
});
