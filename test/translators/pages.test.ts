import { join } from "node:path";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

const BROWSER = { headers: { accept: "text/html" } };
const navOf = (label, { text }) => new RegExp(`aria-label="${label}">(.*?)</nav>`).exec(text)?.[1];
const sections = (count, words) => `# Title\n${`## Part\n\n${"word ".repeat(words)}\n\n`.repeat(count)}`;

test("a page has breadcrumbs to the folders above it", async () => {
  const site = await serveSite({
    files: { "htdocs/a.etx": "a", "shelf/<b> é/c.md": "c" },
    config: { map: { "/on/shelf": { handler: "retrieve", root: "shelf", cleanUrls: true } } },
  });
  expect(navOf("Breadcrumb", await site.get("/a.etx", BROWSER))).toBe(
    '<a href="./">Home</a> / <span aria-current="page">a.etx</span>',
  );
  expect(navOf("Breadcrumb", await site.get("/on/shelf/%3Cb%3E%20%C3%A9/c.md?a=/b", BROWSER))).toBe(
    '<a href="../../../">Home</a> / <a href="../../">on</a> / <a href="../">shelf</a> / ' +
      '<a href="./">&lt;b&gt; é</a> / <span aria-current="page">c.md</span>',
  );
});

test("with listings off, breadcrumbs link only to folders that have an index", async () => {
  const site = await serveSite({
    files: { "htdocs/index.html": "a", "shelf/b/index.html": "b", "shelf/b/c/d.md": "d" },
    config: { map: { "/shelf": { handler: "retrieve", root: "shelf", listing: false } } },
  });
  const trail = async () => navOf("Breadcrumb", await site.get("/shelf/b/c/d.md", BROWSER));
  expect(await trail()).toBe(
    '<a href="../../../">Home</a> / shelf / <a href="../">b</a> / c / <span aria-current="page">d.md</span>',
  );
  writeTree(site.folder, { "shelf/b/c/index.html": "c" });
  await expect.poll(trail).toContain('<a href="./">c</a>');
});

test("a page that is sent from elsewhere does not tell where it is kept", async () => {
  const handler = `import { doGet, retrieve, wrapFile } from "plexus-server";
    export default (request) => ({
      "/get": () => doGet(request, "/vault/a.md"),
      "/retrieve": () => retrieve(request, "/vault/a.md"),
      "/wrap": () => wrapFile(request, request.query.get("file")),
    })[request.rest]();`;
  const site = await serveSite({
    files: { "htdocs/vault/a.md": "Text ".repeat(500), "h.ts": handler },
    config: { rules: [{ match: "/rule", rewrite: "/vault/a.md" }], map: { "/by": "./h.ts" } },
  });
  const wrapped = `/by/wrap?file=${join(site.folder, "htdocs/vault/a.md")}`;
  const tags = new Set();
  for (const path of ["/vault/a.md", "/rule", "/by/get", "/by/retrieve", wrapped, "/vault/a.md"]) {
    const reply = await fetch(new URL(path, site.url), BROWSER);
    const text = await reply.text();
    expect([path, text.includes("<p>Text"), text.includes("vault")]).toEqual([
      path,
      true,
      path === "/vault/a.md",
    ]);
    if (path === "/vault/a.md" || path === "/rule") tags.add(reply.headers.get("etag"));
  }
  expect(tags.size).toBe(2);
});

test("a long page has its contents, and a short one has none", async () => {
  const site = await serveSite({
    files: {
      "htdocs/long.md": `# Title\n## A & *b*\n### C\n##### Deep\n<h2>D</h2>\n\n${"word ".repeat(600)}`,
      "htdocs/many.md": sections(8, 1),
      "htdocs/many.etx": "Part\n----\n\n".repeat(8),
      "htdocs/short.md": sections(4, 20),
      "htdocs/few.md": sections(2, 1000),
    },
  });
  const contents = async (name) => navOf("Contents", await site.get(`/${name}`, BROWSER));
  expect(await contents("long.md")).toBe(
    '<details open><summary>Contents</summary><ul><li><a href="#a--b">A &amp; b</a>' +
      '<ul><li><a href="#c">C</a></li></ul></li><li><a href="#d">D</a></li></ul></details>',
  );
  for (const name of ["many.md", "many.etx"]) expect(await contents(name)).toContain('href="#part-7"');
  for (const name of ["short.md", "few.md"]) expect(await contents(name)).toBeUndefined();
});

test("under a listing a README is sanitised and styled, and its author's ids are set apart", async () => {
  const readme = `<a name="é" onclick="a()"></a> [Up](#é) [Part](#part)\n\n${sections(8, 1)}`;
  const site = await serveSite({ files: { "htdocs/README.md": readme } });
  const listing = await site.get("/", BROWSER);
  expect(listing.text).toContain(
    '</style><div class="prose"><p><a name="user-content-é"></a> <a href="#user-content-%C3%A9">Up</a> ' +
      '<a href="#part">Part</a></p>\n<h1 id="title">',
  );
  expect(listing.text).not.toMatch(/class="(?:trail|contents)"/);
  expect((await site.get("/README.md", BROWSER)).text).toContain('<a name="é"></a> <a href="#%C3%A9">');
});

test("a README takes no id of the listing round it", async () => {
  const idsIn = ({ text }) => [...text.matchAll(/ (?:id|name)="(.*?)"/g)].map(([, id]) => id);
  const site = await serveSite({ files: { "htdocs/a.txt": "a" } });
  const before = await site.get("/", BROWSER);
  const ids = [...before.text.matchAll(/ id="(.*?)"/g)].map(([, id]) => id);
  expect(ids).not.toEqual([]);
  const readme = ids.map((id) => `# ${id}\n\n<h2 id="${id}">${id}</h2><a name="${id}"></a>\n`).join("\n");
  writeTree(site.folder, { "htdocs/readme.md": readme });
  await expect.poll(async () => (await site.get("/", BROWSER)).text).toContain("user-content-");
  expect(idsIn(await site.get("/", BROWSER)).filter((id) => ids.includes(id))).toEqual(ids);
});
