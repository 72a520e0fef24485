import { expect, test } from "vitest";
import { serveSite } from "../../support/site.ts";

/** Serves one map as /maps/a.map. `clicks` gives the Location, or else the status, for each query. */
async function serveMap(map) {
  const site = await serveSite({
    files: { "htdocs/maps/a.map": map },
    config: { map: { "/maps": "imagemap" } },
  });
  const expectClicks = async (expected, headers = {}) => {
    const actual = {};
    for (const query of Object.keys(expected)) {
      const reply = await site.get(`/maps/a.map?${query}`, { headers });
      actual[query] = reply.status === 302 ? reply.headers.location : reply.status;
    }
    expect(actual).toEqual(expected);
  };
  const menu = async (query = "") => (await site.get(`/maps/a.map${query}`)).text.match(/<a .*<\/a>/g);
  return { ...site, expectClicks, menu };
}

const NCSA = `# shapes
RECT box.html 20,20 10,10 "A <box>"
circle /round#top 50,50,53,54   # a comment
poly http://example.org/café "Wedge" 100,0 120,0 100,20
default ../else.html`;

const SAME_SHAPES = {
  NCSA,
  "NCSA with a radius": NCSA.replace("53,54", "5"),
  "NCSA with a BOM and CRLF": `\ufeff${NCSA.replaceAll("\n", "\r\n")}\r\n`,
  "NCSA in UTF-16": Buffer.from(`\ufeff${NCSA}`, "utf16le"),
  "NCSA in Windows-1252": Buffer.from(NCSA, "latin1"),
  CERN: `def ../else.html
rectangle (10,20) ( 20 , 10 ) box.html "A <box>"
circ (50,50) 5 /round#top # a comment
polygon(100,0)(120,0)(100,20) http://example.org/café "Wedge"`,
  HTML: `<img src="a.png" usemap="#m">
<map name="m"><!-- <area coords="0,0,999,999" href="no"> -->
<area coords="10, 10, 20, 20" alt="A &lt;box>" href="box.html" />
<AREA SHAPE=CIRCLE COORDS=50,50,5 HREF="/round#top">
<area shape="poly" title="Wedge"
  coords="100,0,120,0,100,20" href="http://example.org/caf&eacute;">
<area shape="default" href="../else.html"></map>`,
};

test.each(Object.keys(SAME_SHAPES))("%s: edges are inside, and no click gives the menu", async (dialect) => {
  const site = await serveMap(SAME_SHAPES[dialect]);
  await site.expectClicks({
    "10,10": "/maps/box.html",
    "20%2C15": "/maps/box.html",
    "old?15,20": "/maps/box.html",
    "21,15": "/else.html",
    "46,47": "/round#top",
    "46,46": "/else.html",
    "110,10": "http://example.org/caf%C3%A9",
    "111,10": "/else.html",
    "-1,5": "/else.html",
  });
  for (const query of ["", "?0,0", "?words"]) {
    expect(await site.menu(query)).toEqual([
      '<a href="/maps/box.html">A &lt;box&gt;</a>',
      '<a href="/round#top">/round#top</a>',
      '<a href="http://example.org/caf%C3%A9">Wedge</a>',
      '<a href="/else.html">../else.html</a>',
    ]);
  }
  expect(site.log()).not.toContain("a.map");
});

test("the first shape wins, then the nearest point, before the default", async () => {
  const site = await serveMap("default /d\npoint /p 1,1\npoint /q 99,1\nrect /r 1,1 9,9\nrect /s 1,1 20,20");
  await site.expectClicks({ "1,1": "/r", "10,10": "/s", "50,1": "/p", "51,1": "/q" });
});

test("the special targets, and 204 with no default", async () => {
  const words = ["menu", "MAP", "referer", "nocontent", "error"];
  const site = await serveMap(words.map((word, x) => `rect ${word} ${x},1 ${x},1`).join("\n"));
  await site.expectClicks({ "0,1": "/maps/a.map", "1,1": "/maps/a.map", "2,1": "/maps/", "3,1": 204 });
  await site.expectClicks({ "4,1": 500, "5,1": 204 });
  await site.expectClicks({ "2,1": "https://example.org/x?y" }, { referer: "https://example.org/x?y" });
  await site.expectClicks({ "2,1": "/maps/" }, { referer: "javascript:x" });
  expect(await site.menu()).toEqual(['<a href="/maps/">Back</a>']);
  await expect.poll(site.log).toContain(`a.map:5: the click's target is "error"`);
});

test("a base holds for the lines below it", async () => {
  const site = await serveMap(`rect a 1,1 1,1
base /docs/
rect b 2,2 2,2
base referer
rect c 3,3 3,3
base mailto:x
rect d 4,4 4,4
base http://example.org/x/y
default ../e`);
  await site.expectClicks(
    { "1,1": "/maps/a", "2,2": "/docs/b", "3,3": "/from/c", "4,4": "/maps/d", "5,5": "http://example.org/e" },
    { referer: `${new URL(site.url).origin}/from/page` },
  );
});

test("an HTML area with no href is a hole", async () => {
  const site = await serveMap('<area coords="1,1,2,2" nohref><area coords="0,0,9,9,9" href="/a?b&amp;c">');
  await site.expectClicks({ "2,2": 204, "3,3": "/a?b&c", "10,10": 204 });
});

test("a URL may be spelled as a keyword of the Plexus dialect", async () => {
  await (await serveMap("rect title 1,1 2,2")).expectClicks({ "1,1": "/maps/title" });
});

test.each([
  ["square /x 1,1", 'expected rect, circle, poly, point, default or base, not "square"'],
  ["rect /x 1,1 2", "a rectangle takes two corners, x,y x,y, but here the count of numbers is 3"],
  ["rect /x 1,1 2,two", 'expected a number of pixels, of at most seven digits, not "two"'],
  ["circle (1,1) -2 /x", "a circle's radius cannot be negative"],
  ["poly /x 1,1 2,2", "a polygon takes three or more corners"],
  ["rect (1,1) (2,2)", "the URL is missing"],
  ["rect (1,1 /x", 'a "(" has no ")"'],
  ["point http://[ 1,1", '"http://[" is not a URL'],
  ["point javascript:x 1,1", "a browser follows no redirect to a javascript: URL"],
])("%j is skipped, and logged once", async (line, message) => {
  const site = await serveMap(`# comment\n\n${line}\ndefault /ok`);
  await site.expectClicks({ "1,1": "/ok", "2,2": "/ok" });
  await expect.poll(() => site.log().split(`${site.folder}/htdocs/maps/a.map:3: ${message}`).length).toBe(2);
});

test("a bad area is logged with its line", async () => {
  const site = await serveMap(
    '<map>\n<area shape="star">\n</map>\n<map>\n<area coords="1,1,2,2" href="x"></map>',
  );
  await site.expectClicks({ "1,1": 204 });
  await expect.poll(site.log).toMatch(/a\.map:2: expected the shape .*\n.*a\.map:5: only the first <map>/);
});

test.each([
  ["limit of 1 MiB", "#".repeat(2 ** 20 + 1)],
  ["limit of 20000 lines", "x\n".repeat(20_001)],
  ["limit of 20000 areas", "<area>".repeat(20_001)],
  ["limit of 256", "<b>".repeat(300_000)],
])("a map past the %s is refused", async (message, map) => {
  const site = await serveMap(map);
  await site.expectClicks({ "1,1": 500 });
  await expect.poll(site.log).toContain(message);
});
