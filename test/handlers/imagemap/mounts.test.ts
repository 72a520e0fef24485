import { expect, test } from "vitest";
import { serveSite } from "../../support/site.ts";
import { writeTree } from "../../support/tree.ts";

async function outcomes(site, targets) {
  const actual = {};
  for (const target of targets) {
    const { status, headers } = await site.get(target);
    actual[target] = status === 302 ? headers.location : status;
  }
  return actual;
}

const expectOutcomes = async (site, expected) =>
  expect(await outcomes(site, Object.keys(expected))).toEqual(expected);

const serveFile = (files, file = "htdocs/conf/top.conf", mount = "/go") =>
  serveSite({
    files: { "htdocs/": "", ...files },
    config: { map: { [mount]: { handler: "imagemap", file } } },
  });

test("a folder's maps are taken, and its other files served", async () => {
  const site = await serveSite({
    files: {
      "htdocs/maps/deep/a b.MAP": "default there",
      "htdocs/maps/named.map": "maps/named.map rect 1 1 1 1 hit",
      "htdocs/maps/misnamed.map": "other rect 1 1 1 1 hit",
      "htdocs/maps/page.html": "page",
      "htdocs/maps/app.js.map": "{}",
      "own/a.map": "default there",
    },
    config: { map: { "/maps": "imagemap", "/own": { handler: "imagemap", root: "own" } } },
  });
  await expectOutcomes(site, {
    "/maps/deep/a%20b.MAP?1,1": "/maps/deep/there",
    "/maps/named.map?1,1": "/hit",
    "/maps/misnamed.map?1,1": 404,
    "/maps/page.html?1,1": 200,
    "/maps/missing.map?1,1": 404,
    "/own/a.map?1,1": "/own/there",
  });
  expect((await site.get("/maps/app.js.map")).text).toBe("{}");
  const posted = await site.get("/own/a.map?1,1", { method: "POST" });
  expect([posted.status, posted.headers.allow]).toEqual([405, "GET, HEAD"]);
  writeTree(site.folder, { "own/a.map": "default other" });
  await expectOutcomes(site, { "/own/a.map?1,1": "/own/other" });
});

test("a visitor reads no dotfile, no guarded map and nothing outside the root", async () => {
  const site = await serveSite({
    files: {
      "outside.map": "default /secret",
      "htdocs/private/a.map": "default /secret",
      "htdocs/maps/.a.map": "default /secret",
      "htdocs/maps/.dir/a.map": "default /secret",
      "htdocs/maps/open.map": "default /open",
      "htdocs/maps/alias.map": { link: "open.map" },
      "htdocs/maps/out.map": { link: "../../outside.map" },
      "htdocs/maps/guarded.map": { link: "../private/a.map" },
    },
    config: { map: { "/maps": "imagemap", "/private": { deny: ["0.0.0.0/0", "::/0"] } } },
  });
  await expectOutcomes(site, {
    "/maps/alias.map?1,1": "/open",
    "/maps/.a.map?1,1": 404,
    "/maps/.dir/a.map?1,1": 404,
    "/maps/out.map?1,1": 404,
    "/maps/guarded.map?1,1": 404,
    "/maps/..%2F..%2Foutside.map?1,1": 404,
  });
});

test("`file` answers at the mount alone, and must be readable", async () => {
  const site = await serveFile({ "plan.map": "default there", "htdocs/go/page.html": "" }, "plan.map");
  await expectOutcomes(site, { "/go?1,1": "/there", "/go": 200, "/go/page.html?1,1": 200, "/go/x?1,1": 404 });
  await expect(serveFile({}, "missing.map")).rejects.toThrow(/cannot read the map: .*missing\.map/);
});

test("the Plexus dialect: names, masks, config-file, and the default only with no click", async () => {
  const site = await serveFile({
    "htdocs/conf/top.conf": "go config-file art/real.map\ngo/two RECT 1 1 1 1 http://example.org/",
    "htdocs/art/real.map": `go title A <small> plan
go default art/start.html
go bitmask raw.mask 3 2 art/raw.html the raw one
go bitmask art/plain.pbm 2 3 /art/plain.html
other rect 0 0 99 99 no.html
go rect 10 10 5 5 art/box.html box`,
    "htdocs/art/raw.mask": Buffer.of(0b11111010, 0),
    "htdocs/raw.mask": Buffer.of(0, 0),
    "htdocs/art/plain.pbm": "P1 2 3 01 00 01",
  });
  await expectOutcomes(site, {
    "/go": "/art/start.html",
    "/go?0,0": "/art/start.html",
    "/go?1,0": "/art/raw.html",
    "/go?1,2": "/art/plain.html",
    "/go?3,0": 200,
    "/go?10,10": "/art/box.html",
    "/go?15,15": "/art/box.html",
    "/go?16,15": 200,
    "/go/two?2,2": "http://example.org/",
    "/go/two": 200,
    "/go/three?1,1": 404,
  });
  const { text } = await site.get("/go?50,50");
  expect(text).toContain("<title>A &lt;small&gt; plan</title>");
  expect(text).toContain('<a href="/art/raw.html">the raw one</a>');
  writeTree(site.folder, { "htdocs/art/raw.mask": Buffer.of(0, 0) });
  await expectOutcomes(site, { "/go?1,0": "/art/plain.html" });
});

test("masks are found beside a map when the root is a link", async () => {
  const site = await serveSite({
    files: {
      "release/maps/a.map": "maps/a.map bitmask a.pbm 2 1 hit",
      "release/maps/a.pbm": "P1 2 1 01",
      current: { link: "release" },
    },
    config: { root: "current", map: { "/maps": "imagemap" } },
  });
  await expectOutcomes(site, { "/maps/a.map?1,0": "/hit" });
});

test("a NAME may be spelled as a keyword of the NCSA dialect", async () => {
  const site = await serveFile({ "a.map": "circle rect 1 1 2 2 hit" }, "a.map", "/circle");
  await expectOutcomes(site, { "/circle?2,2": "/hit" });
});

test("a map outside the root may name masks beside it, and no others", async () => {
  const names = ["../secret.mask", ".dot.mask", "link.mask", "short.mask", "own.mask"];
  const full = Buffer.of(0xff, 0xff);
  const files = {
    "secret.mask": full,
    "art/.dot.mask": full,
    "art/link.mask": { link: "../secret.mask" },
    "art/short.mask": Buffer.of(0xff),
    "art/own.mask": full,
    "art/a.map": names.map((name, index) => `go bitmask ${name} 8 2 page${index + 1}`).join("\n"),
  };
  const site = await serveFile(files, "art/a.map");
  await expectOutcomes(site, { "/go?1,1": "/page5", "/go?2,1": "/page5" });
  await expect
    .poll(() => site.log().match(/a\.map:\d/g))
    .toEqual([1, 2, 3, 4].map((line) => `a.map:${line}`));
});

test.each([
  ["go config-file top.conf", "top.conf:1: more than 8 config-file lines in a row"],
  ["go config-file missing", 'top.conf:1: no readable "missing" beside the map'],
  ["go title x\ngo config-file other", "top.conf:2: config-file must be the only line for its NAME"],
  ["go config-file other\ngo title x", "top.conf:1: config-file must be the only line for its NAME"],
  ["go config-file other", 'other starts with "go"'],
])("%j is a logged 500", async (map, message) => {
  const site = await serveFile({ "htdocs/conf/top.conf": map, "htdocs/conf/other": "else title x" });
  const { status, text } = await site.get("/go?1,1");
  expect(status).toBe(500);
  expect(text).not.toContain(site.folder);
  await expect.poll(site.log).toContain(message);
});
