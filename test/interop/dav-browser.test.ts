// What Chromium makes of uploaded documents, and what other sites' pages can make it send.
import { expect, test } from "vitest";
import { DAV, serveShare } from "../handlers/dav/support.ts";
import { serveSite } from "../support/site.ts";
import { openPage } from "./browser.ts";

const SCRIPT = '<script>console.log("ran")</script>';
const XHTML = `<p xmlns="http://www.w3.org/1999/xhtml">shown${SCRIPT}</p>`;
const DOCUMENTS = {
  "a.html": `shown${SCRIPT}`,
  "a.svg": `<svg xmlns="http://www.w3.org/2000/svg"><text y="20">shown</text>${SCRIPT}</svg>`,
  "a.xml": XHTML,
  "a.xhtml": XHTML,
  "README.md": `shown\n\n${SCRIPT}`,
};

test("uploaded documents are shown and run no script, while the site's own do", async () => {
  const own = Object.entries(DOCUMENTS).map(([name, content]) => [`own/${name}`, content]);
  const site = await serveShare(
    { "s/": "", ...Object.fromEntries(own) },
    {
      translators: { md: { translator: "markdown", html: true } },
      map: {
        "/": {},
        "/s": DAV,
        "/view": { root: "htdocs/s", headers: { "Content-Security-Policy": "img-src *" } },
      },
    },
  );
  for (const [name, content] of Object.entries(DOCUMENTS)) await site.put(`/s/${name}`, content);
  const page = await openPage();
  const ran: string[] = [];
  page.on("console", (message) => message.text() === "ran" && ran.push(message.location().url));
  const names = [...Object.keys(DOCUMENTS), ""];
  for (const url of ["s/", "view/", "own/"].flatMap((folder) =>
    names.map((name) => site.url + folder + name),
  )) {
    await page.goto(url);
    expect(await page.evaluate(() => document.documentElement.textContent), url).toContain("shown");
  }
  await expect.poll(() => ran).toEqual(names.map((name) => `${site.url}own/${name}`));
});

test("another origin's form and script cannot write", async () => {
  const site = await serveShare({}, { map: { "/": { ...DAV, cors: true } } });
  const form = `<form method="post" action="${site.url}"><input name="folder" value="made"><button>Go</button></form>`;
  const other = await serveSite({ files: { "htdocs/index.html": form } });
  const page = await openPage();
  await page.goto(other.url);
  const put = (url) => fetch(`${url}a.txt`, { method: "PUT", body: "x" }).then(({ status }) => status);
  expect(await page.evaluate(put, site.url)).toBe(403);
  await page.click("button");
  await page.getByText("A page of another site cannot write here.").waitFor();
  expect(site.all()).toEqual([]);
  await page.goto(site.url);
  expect(await page.evaluate(put, site.url)).toBe(201);
});
