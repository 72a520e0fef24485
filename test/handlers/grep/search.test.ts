import { createHash } from "node:crypto";
import { rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { serveSite } from "../../support/site.ts";

async function searchable(pages, { options = {}, map = {}, files = {} } = {}) {
  const inRoot = Object.entries(pages).map(([name, content]) => [`htdocs/${name}`, content]);
  const site = await serveSite({
    files: { ...Object.fromEntries(inRoot), ...files },
    config: { map: { "/search": { handler: "grep", ...options }, ...map } },
  });
  const search = async (query, headers = {}) =>
    (await site.get(`/search?format=json&${query}`, { headers })).json();
  const paths = async (query, headers?) => (await search(query, headers)).results.map(({ path }) => path);
  const lines = async (query) =>
    (await search(query)).results.flatMap(({ matches }) =>
      matches.map(({ line, text }) => `${line}:${text}`),
    );
  return { ...site, search, paths, lines };
}

describe("queries", () => {
  test("answers with URL paths, source lines and visible text", async () => {
    const site = await searchable({
      "a b#.html": '<script>needle</script>\n<a href="needle">link</a>\n<p>The <b>nee</b>dle &amp; thread',
      "markup.html": '<p class="needle"><!-- needle -->',
    });
    expect(await site.search("q=needle")).toEqual({
      results: [{ path: "/a%20b%23.html", matches: [{ line: 3, text: "The needle & thread" }] }],
      truncated: false,
    });
  });

  test("takes flags and patterns", async () => {
    const site = await searchable({ "a.txt": "Cat\ncat c.t\n\ndog\n" });
    for (const [query, expected] of [
      ["q=cat", ["1:Cat", "2:cat c.t"]],
      ["q=cat&flags=", ["2:cat c.t"]],
      ["q=cat&flags=iv", ["3:", "4:dog"]],
      ["q=Cat&flags=p", ["1:Cat\ncat c.t"]],
      ["q=cat&flags=&flags=v&flags=p", ["4:dog"]],
      ["q=c.t", ["2:cat c.t"]],
      ["q=%5Ec.t$&regex=1", ["1:Cat"]],
      ["q=%5Cp%7BLu%7D&regex=1&flags=", ["1:Cat"]],
      ["q=c%5C.t%5C-?&regex=1", ["2:cat c.t"]],
      ["q=", []],
    ]) {
      expect(await site.lines(query), query).toEqual(expected);
    }
  });

  test("ignores case beyond ASCII, and the form of an accent", async () => {
    const words = {
      ПРИВЕТ: "привет",
      ΟΔΟΣ: "οδος",
      STRASSE: "Straße",
      istanbul: "İstanbul",
      CAFÉ: "cafe\u0301",
    };
    const site = await searchable({ "a.txt": Object.values(words).join("\n") });
    for (const [index, [query, word]] of Object.entries(words).entries()) {
      expect(await site.lines(`q=${encodeURIComponent(query)}`)).toEqual([
        `${index + 1}:${word.normalize()}`,
      ]);
    }
  });

  test("a phrase runs across a wrapped line of a page, but not across blocks", async () => {
    const site = await searchable({ "a.html": "<p>red</p><p>fox</p>\n<p>a red\n  fox ran\nfar" });
    expect(await site.lines("q=red+fox")).toEqual(["2:a red fox ran"]);
    expect(await site.lines("q=far&flags=p")).toEqual(["2:a red fox ran far"]);
  });

  test("refuses a bad query, and says why", async () => {
    const site = await searchable({ "a.txt": "a" });
    for (const [query, message] of [
      ["q=(&regex=1", "That is not a regular expression: unterminated group."],
      ["q=[[:digit:]]&regex=1", "A pattern cannot use classes such as [:alpha:]."],
      ["q=a&flags=x", "flags takes only the letters i, v and p."],
      ["q=a&limit=0", "limit must be a whole number"],
      ["q=a&page=-1", "page must be a whole number"],
      ["q=a&regex=2", "regex must be 1 or 0."],
      ["q=a%0Ab", "A search must be one line."],
      [`q=${"a".repeat(501)}`, "A search has at most 500 characters."],
    ]) {
      for (const format of ["html", "json"]) {
        const { status, text } = await site.get(`/search?format=${format}&${query}`);
        expect([status, text]).toEqual([400, expect.stringContaining(message)]);
      }
    }
  });

  test("takes only GET and HEAD, and only at its own address", async () => {
    const site = await searchable({ "search/help.txt": "help" });
    expect((await site.get("/search", { method: "POST" })).headers.allow).toBe("GET, HEAD");
    expect((await site.get("/search/help.txt")).text).toBe("help");
  });
});

describe("results", () => {
  test("rank titles over headings over many matches over few", async () => {
    const site = await searchable({
      "a.txt": "owl",
      "b.txt": "owl\n".repeat(500),
      "c.html": `${"<p>text".repeat(50)}<h2>Owl</h2><title>Birds</title>`,
      "d.md": "# The owl",
    });
    for (const query of ["q=owl", "q=ow.&regex=1"]) {
      expect(await site.paths(query)).toEqual(["/d.md", "/c.html", "/b.txt", "/a.txt"]);
    }
  });

  test("come in pages, of over a thousand files if asked", async () => {
    const names = Array.from({ length: 1100 }, (_, index) => `${String(index).padStart(4, "0")}.txt`);
    const site = await searchable(Object.fromEntries(names.map((name) => [name, "word"])));
    expect(await site.paths("q=word&limit=2&page=2")).toEqual(["/0002.txt", "/0003.txt"]);
    const first = await site.search("q=word");
    expect([first.results.length, first.truncated]).toEqual([20, true]);
    const all = await site.search("q=word&limit=1100");
    expect([all.results.length, all.truncated]).toEqual([1100, false]);
    const { text } = await site.get("/search?q=word&flags=&page=2");
    expect(text).toContain("1,100 files match.");
    expect(text).toContain('<a rel="next" href="?q=word&amp;flags=&amp;page=3">');
  });

  test("the page has a form, titles and marks, and keeps all text as text", async () => {
    const site = await searchable({ "a.html": "<title>&lt;i&gt;</title>say &lt;b&gt; now" });
    expect((await site.get("/search")).text).toContain('<form role="search">');
    for (const query of ["q=%3CB%3E+now&match=phrase", "q=%3CB%3E+now&flags=i"]) {
      const { text, headers } = await site.get(`/search?${query}`);
      expect(headers["cache-control"]).toBe("private, no-cache");
      expect(text).toContain('value="&lt;B&gt; now"');
      expect(text).toContain('<a href="/a.html">&lt;i&gt;</a>');
      expect(text).toContain("say <mark>&lt;b&gt; now</mark>");
    }
  });
});

describe("files", () => {
  test("are read as people save them, and binaries are skipped", async () => {
    const text = "first\r\n“café”";
    const site = await searchable({
      "bom.txt": `\ufeff${text}`,
      "gz.html.gz": gzipSync(`<p>${text}`),
      "mac.html": Buffer.from("<meta charset=macintosh>\n\xd2caf\x8e\xd3", "latin1"),
      README: text,
      "utf16.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
      "windows.txt": Buffer.from("first\n\x93caf\xe9\x94\n", "latin1"),
      binary: `\0\0${text}`,
      "late.txt": `${text.repeat(200)}\0`,
      "picture.png": text,
      "torn.html.gz": gzipSync(text).subarray(0, 15),
    });
    const found = ["/README", "/bom.txt", "/gz.html", "/mac.html", "/utf16.txt", "/windows.txt"];
    const matches = [{ line: 2, text: "“café”" }];
    expect((await site.search("q=CAF%C3%89")).results).toEqual(found.map((path) => ({ path, matches })));
  });

  test("a name that is not UTF-8 gets a link that fetches it", async () => {
    const site = await searchable({ "other.txt": "" });
    writeFileSync(Buffer.from(join(site.folder, "htdocs/caf\xe9.txt"), "latin1"), "word");
    expect(await site.paths("q=word")).toEqual(["/caf%E9.txt"]);
    for (const query of ["q=word&match=phrase", "q=word", "q=cafe"]) {
      expect((await site.get(`/search?${query}`)).text).toContain('<a href="/caf%E9.txt">café.txt</a>');
    }
  });

  test("an edit that keeps size and time, a new file and a deletion are all seen", async () => {
    const site = await searchable({ "a.txt": "old", "b.txt": "new" });
    const file = join(site.folder, "htdocs/a.txt");
    utimesSync(file, 1, 1);
    expect(await site.paths("q=new")).toEqual(["/b.txt"]);
    writeFileSync(file, "new");
    utimesSync(file, 1, 1);
    writeFileSync(join(site.folder, "htdocs/c.txt"), "new");
    rmSync(join(site.folder, "htdocs/b.txt"));
    await expect.poll(() => site.paths("q=new")).toEqual(["/a.txt", "/c.txt"]);
  });

  test("a tree larger than the cache is searched whole", async () => {
    const pages = Object.fromEntries(
      [..."abcdefgh"].map((name) => [`${name}.txt`, `${"fill\n".repeat(2000)}word`]),
    );
    const site = await searchable(pages, { options: { cacheSize: "64KB" } });
    for (const query of ["q=word", "q=w.rd&regex=1", "q=word"]) {
      expect(await site.lines(query)).toEqual(Array(8).fill("2001:word"));
    }
  });

  test.each([
    ["big.txt", "word ".repeat(1000), true],
    ["big.txt.gz", gzipSync("word ".repeat(1000)), true],
    ["big.bin", Buffer.alloc(5000), false],
  ])("%s is over fileSize", async (name, content, truncated) => {
    const site = await searchable({ [name]: content }, { options: { fileSize: "1KB" } });
    expect(await site.search("q=word")).toEqual({ results: [], truncated });
    expect((await site.get("/search?q=word")).text.includes("The search was truncated")).toBe(truncated);
  });

  test("under and exclude narrow the search", async () => {
    const names = ["a.txt", "docs/b.txt", "docs/c.js", "docs/old/d.txt", "docs2/e.txt"];
    const options = { under: "/docs", exclude: ["*.js", "/docs/old/**"] };
    const site = await searchable(Object.fromEntries(names.map((name) => [name, "word"])), { options });
    expect(await site.paths("q=word")).toEqual(["/docs/b.txt"]);
    await expect(searchable({ a: "" }, { options: { under: "docs" } })).rejects.toThrow(
      "under must be a URL path",
    );
  });
});

describe("what a visitor could not fetch", () => {
  const users = `ann:{SHA}${createHash("sha1").update("pass").digest("base64")}\n`;
  const ann = { authorization: `Basic ${btoa("ann:pass")}` };

  test("leaves no trace, even just after another visitor has found it", async () => {
    const site = await searchable(
      {
        "open.txt": "word",
        ".env": "word",
        "out.txt": { link: "../outside.txt" },
        "alias.txt": { link: "private/a.txt" },
        "private/a.txt": "word",
        "private/big.txt": "word ".repeat(1000),
        "denied/a.txt": "word",
      },
      {
        options: { fileSize: "1KB" },
        files: { users, "outside.txt": "word", "other/b.txt": "word" },
        map: {
          "/private": { auth: { basic: "users" } },
          "/denied": { deny: ["127.0.0.0/8", "::1"] },
          "/more": { root: "other" },
        },
      },
    );
    expect(await site.paths("q=word", ann)).toEqual([
      "/alias.txt",
      "/more/b.txt",
      "/open.txt",
      "/private/a.txt",
    ]);
    expect(await site.paths("q=word")).toEqual(["/more/b.txt", "/open.txt"]);
    expect(await site.paths("q=x&flags=v")).toEqual(["/more/b.txt", "/open.txt"]);
    expect((await site.search("q=word&limit=2")).truncated).toBe(false);
    expect((await site.get("/search?q=word")).text).toContain("2 files match.");
  });

  test("stays hidden when a guard function tells visitors apart by a cookie or a parameter", async () => {
    const guard = ({ headers, query }) => headers.cookie === "key" || query.get("token") === "key";
    const site = await searchable({ "private/a.txt": "word" }, { map: { "/private": { auth: { guard } } } });
    expect(await site.paths("q=word")).toEqual([]);
    expect(await site.paths("q=word", { cookie: "key" })).toEqual(["/private/a.txt"]);
    expect(await site.paths("q=word", { cookie: "other" })).toEqual([]);
    await site.paths("q=word&token=key");
    expect(await site.paths("q=word&token=other")).toEqual([]);
  });
});

describe("a pattern that runs away", () => {
  const pages = { "a.txt": `${"a".repeat(60)}!\nword` };
  const RUNAWAY = "/search?regex=1&q=(a%2B)%2B$";

  test("is stopped at the deadline, and the next pattern runs", async () => {
    const site = await searchable(pages);
    const { status, text } = await site.get(RUNAWAY);
    expect([status, text]).toEqual([422, expect.stringContaining("was stopped after 2 s")]);
    expect(await site.paths("q=w.rd&regex=1")).toEqual(["/a.txt"]);
  });

  test("holds up neither files nor other searches", async () => {
    const site = await searchable(pages, { options: { deadline: "10m" } });
    const leave = new AbortController();
    const runaway = fetch(new URL(RUNAWAY, site.url), { signal: leave.signal }).catch((error) => error.name);
    expect((await site.get("/a.txt")).status).toBe(200);
    expect(await site.paths("q=word")).toEqual(["/a.txt"]);
    expect(await site.paths("q=w.rd&regex=1")).toEqual(["/a.txt"]);
    leave.abort();
    expect(await runaway).toBe("AbortError");
  });

  test("cannot queue without bound, nor crowd out plain words", async () => {
    const site = await searchable(pages, { options: { deadline: "1m" } });
    const leave = new AbortController();
    const sent = Array.from({ length: 17 }, () =>
      fetch(new URL(RUNAWAY, site.url), { signal: leave.signal }),
    );
    const refused = await Promise.any(sent);
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "60"]);
    expect(await site.paths("q=word")).toEqual(["/a.txt"]);
    leave.abort();
    await expect.poll(() => site.paths("q=w.rd&regex=1")).toEqual(["/a.txt"]);
  });
});
