// What search and listings reach, and the ways round a mount's rules.
import { defineHandler, walkFiles } from "plexus-server";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const filled = (...names) => Object.fromEntries(names.map((name) => [name, name]));
const statuses = (site, paths) => Promise.all(paths.map(async (path) => (await site.get(path)).status));
const names = async (site, path) =>
  (await site.get(`${path}?format=json`)).json().entries.map(({ name }) => name);

async function walk(request) {
  const paths = [];
  for await (const { path } of walkFiles(request, request.query.get("under") ?? "/")) paths.push(path);
  return paths.sort();
}

const taking = (takes, prepare = () => {}) =>
  defineHandler({
    create(_, context) {
      context.takeOnly(takes);
      prepare(context);
      return () => "taken";
    },
  });

test("a walk enters a folder whose own path a handler takes, and no other handler's", async () => {
  const files = filled(
    "htdocs/search/a.txt",
    "htdocs/search/deep/b.txt",
    "htdocs/search/staff/c.txt",
    "htdocs/app/d.txt",
  );
  const map = {
    "/walk": walk,
    "/search": taking((path) => !path.endsWith(".txt")),
    "/search/staff": { deny: "all" },
    "/app": () => "app",
  };
  const site = await serveSite({ files, config: { map } });
  const fetchable = ["/search/a.txt", "/search/deep/b.txt"];
  expect(await statuses(site, fetchable)).toEqual([200, 200]);
  expect((await site.get("/walk")).json()).toEqual(fetchable);
  expect((await site.get("/walk?under=/search")).json()).toEqual(fetchable);
});

test("a link does not get round the exclude of the mount that its target lies under", async () => {
  const files = {
    ...filled("htdocs/docs/a.txt", "htdocs/docs/id.key", "htdocs/open.key"),
    "htdocs/latest": { link: "docs" },
    "htdocs/id": { link: "docs/id.key" },
  };
  const site = await serveSite({ files, config: { map: { "/docs": { exclude: "*.key" }, "/walk": walk } } });
  expect(await statuses(site, ["/docs/id.key", "/latest/id.key", "/id"])).toEqual([404, 404, 404]);
  expect(await names(site, "/latest/")).toEqual(["a.txt"]);
  expect((await site.get("/walk")).json()).toEqual(["/docs/a.txt", "/latest/a.txt", "/open.key"]);
});

test.each(["NFC", "NFD"])(
  "a mount takes both Unicode forms of its prefix, with the folder in %s",
  async (form) => {
    const files = filled(
      ...["htdocs/café/id.key", "htdocs/café/a", "htdocs/olé/b"].map((name) => name.normalize(form)),
    );
    const map = {
      "/café": { exclude: "*.key", listing: false },
      "/olé": ({ mount, rest }) => [mount, rest],
      "/walk": walk,
    };
    const site = await serveSite({ files, config: { map } });
    for (const e of ["%C3%A9", "e%CC%81"]) {
      expect(await statuses(site, [`/caf${e}/a`, `/caf${e}/id.key`, `/caf${e}/`])).toEqual([200, 404, 404]);
      expect((await site.get(`/ol${e}/b`)).json()).toEqual(["/olé", "/b"]);
    }
    expect((await site.get("/walk")).json()).toEqual(["/café/a"]);
  },
);

test("the files in a handler's own root keep the exclude and listing above it", async () => {
  const map = {
    "/": { exclude: "*.bak", listing: false },
    "/maps": { handler: taking((path) => path.endsWith(".map")), root: "maps" },
  };
  const site = await serveSite({ files: filled("maps/a.png", "maps/a.bak"), config: { map } });
  expect(await statuses(site, ["/maps/a.png", "/maps/a.bak", "/maps/"])).toEqual([200, 404, 404]);
});

test("a folder named like an exception to hide stays hidden", async () => {
  const hide = (context) => context.hide(context.folder, (file) => file.endsWith(".js"));
  const map = { "/bin": taking((path) => !path.endsWith(".js"), hide), "/alias": { root: "htdocs" } };
  const files = filled("htdocs/bin/a.js", "htdocs/bin/chart.js/draw.cgi");
  const site = await serveSite({ files, config: { map } });
  expect(await statuses(site, ["/bin/a.js", "/alias/bin/chart.js/"])).toEqual([200, 404]);
});

test("the TypeScript that a handler imports is not served, and a script shared with browsers is", async () => {
  const files = {
    "htdocs/h.ts":
      'import { key } from "./db.ts"; import { n } from "./both.js"; export default () => key + n;',
    "htdocs/db.ts": 'export const key: string = "k";',
    "htdocs/both.js": "export const n = 1;",
  };
  const site = await serveSite({ files, config: { map: { "/h": "./htdocs/h.ts" } } });
  expect(await statuses(site, ["/h", "/h.ts", "/db.ts", "/both.js"])).toEqual([200, 404, 404, 200]);
});

test("an isolated search does not see the script of an isolated mount that is made after it", async () => {
  const files = { "htdocs/run.txt": { script: "#!/bin/sh\n# swordfish\n" }, "htdocs/a.txt": "swordfish" };
  const map = {
    "/s": { handler: "grep", isolate: true },
    "/later": { handler: "cgi", script: "htdocs/run.txt", isolate: true },
  };
  const site = await serveSite({ files, config: { map } });
  const { results } = (await site.get("/s?q=swordfish&format=json")).json();
  expect(results.map(({ path }) => path)).toEqual(["/a.txt"]);
});
