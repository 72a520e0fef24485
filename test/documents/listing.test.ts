import { truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const filesNamed = (...names: string[]) => Object.fromEntries(names.map((name) => [`htdocs/${name}`, ""]));
const allOf = (pattern: RegExp, text: string) => [...text.matchAll(pattern)].map(([, found]) => found);

test("each kind of entry has its icon, and the page draws just those", async () => {
  const icons = {
    "a/": "folder",
    "b.JPG": "image",
    "c.mp4": "video",
    "d.flac": "audio",
    "e.tar.gz": "archive",
    "f.xlsx": "table",
    "g.docx": "document",
    "h.ts": "code",
    "i.md": "text",
    j: "file",
  };
  const site = await serveSite({ files: filesNamed(...Object.keys(icons)) });
  const { text } = await site.get("/");
  expect(allOf(/class="i-(\w+)"/g, text)).toEqual(Object.values(icons));
  expect(allOf(/\.i-(\w+)\{/g, text)).toEqual(Object.values(icons));
  expect(allOf(/\.i-(\w+)\{/g, (await site.get("/?filter=flac")).text)).toEqual(["audio"]);
});

test("a folder of pictures is a grid that loads lazily, unless the visitor chooses", async () => {
  const site = await serveSite({
    files: filesNamed(
      'p/"<a>.png',
      "p/b.jpg",
      "p/huge.jpg",
      "p/c.heic",
      "few/a.png",
      "few/b.txt",
      "none/a.txt",
    ),
  });
  truncateSync(join(site.folder, "htdocs/p/huge.jpg"), 17 * 2 ** 20);
  const page = async (target: string) => (await site.get(target)).text;
  const pictures = async (target: string) =>
    allOf(/<img loading="lazy"[^>]* src="([^"]*)"/g, await page(target));
  expect(await pictures("/p/")).toEqual(["/p/%22%3Ca%3E.png", "/p/b.jpg"]);
  expect(await page("/p/")).not.toContain("<a>");
  expect(await pictures("/p/?view=list")).toEqual([]);
  expect(await page("/p/?view=list")).toContain('href="?sort=size&amp;view=list"');
  expect(await pictures("/few/")).toEqual([]);
  expect(await page("/few/")).toContain('href="?view=grid"');
  expect(await pictures("/few/?view=grid")).toEqual(["/few/a.png"]);
  expect(await page("/none/?view=other")).not.toContain("view=");
});

test("there is one box: the site's search if there is one, and else a filter", async () => {
  const site = await serveSite({
    files: filesNamed("a/one", "a/two", "b/one"),
    config: { map: { "/a": { searchBox: "/search" }, "/search": "grep" } },
  });
  const fields = async (target: string) => allOf(/<input [^>]*name="(\w+)"/g, (await site.get(target)).text);
  expect(await fields("/a/?sort=size")).toEqual(["q"]);
  expect(await fields("/b/?sort=size&page=2")).toEqual(["sort", "filter"]);
  expect((await site.get("/a/?filter=tw")).text).toContain("1 entry with “tw” in the name");
});

test("a README is found in any case, and the best one shows", async () => {
  const folders = {
    lower: [{ "readme.md": "*a*" }, "<em>a</em>"],
    mixed: [{ "ReadMe.MD": "*a*" }, "<em>a</em>"],
    long: [{ "README.markdown": "*a*" }, "*a*"],
    plain: [{ README: "<b>*a*" }, "&lt;b&gt;*a*"],
    several: [{ "README.txt": "text", "readme.md": "lower", "README.md": "*a*" }, "<em>a</em>"],
    folder: [{ "README.md/": "", "readme.txt": "text" }, ">text<"],
    binary: [{ readme: "\0\0\0" }, undefined],
    other: [{ "README.html": "a", "README.old.md": "a" }, undefined],
  };
  const files = Object.entries(folders).flatMap(([folder, [own]]) =>
    Object.entries(own).map(([name, content]) => [`htdocs/${folder}/${name}`, content]),
  );
  const site = await serveSite({ files: Object.fromEntries(files) });
  for (const [folder, [, shown]] of Object.entries(folders)) {
    const article = /<article.*<\/article>/s.exec((await site.get(`/${folder}/?filter=zz`)).text)?.[0];
    expect(article, folder).toEqual(shown && expect.stringContaining(shown));
  }
});

test("behind a rewrite, links keep the path that was asked for if only that leads to the files", async () => {
  const site = await serveSite({
    files: {
      "htdocs/site/d/a b.txt": "a",
      "htdocs/site/d/in/": "",
      "htdocs/new/b.txt": "b",
      "htdocs/new/up..": "",
    },
    config: {
      rules: [
        { regex: "^/new/up(.+)$", rewrite: "/new/$1" },
        { match: "/old/*", rewrite: "/new/*" },
        { regex: "^/(?!new/)(.*)$", rewrite: "/site/$1" },
      ],
    },
  });
  const hrefs = async (path: string) =>
    (await site.get(`${path}?format=json`)).json().entries.map(({ href }) => href);
  expect(await hrefs("/d/")).toEqual(["/d/in/", "/d/a%20b.txt"]);
  expect((await site.get("/d/a%20b.txt")).text).toBe("a");
  const { text } = await site.get("/d/in/");
  expect(allOf(/href="(\/[^"]*)"/g, text)).toEqual(["/", "/d/"]);
  expect(text).toContain("Index of /d/in/");
  expect(await hrefs("/old/")).toEqual(["/new/b.txt", "/old/up.."]);
});
