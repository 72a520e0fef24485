// Which scripts the site's rules let a visitor run. test/documents/gate.test.ts has the table of them all.
import { text } from "node:stream/consumers";
import { HttpError, serve } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { basic, HASHES } from "../../guards/support.ts";
import { request } from "../../support/client.ts";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";
import { plain } from "./support.ts";

const WHO = plain('printf "ran $REMOTE_USER"');
const statuses = (site, paths, options?) =>
  Promise.all(paths.map(async (path) => (await site.get(path, options)).status));

test.each([false, true])("an index and a link meet the script's guard, with isolate: %s", async (isolate) => {
  const files = {
    users: `ann:${HASHES.sha1}\n`,
    "htdocs/c/admin/index.cgi": WHO,
    "htdocs/c/staff/a.cgi": WHO,
    "htdocs/c/old": { link: "staff" },
  };
  const auth = { basic: "users" };
  const map = {
    "/c": { handler: "cgi", ...(isolate && { isolate }) },
    "/c/admin/index.cgi": { auth },
    "/c/staff": { auth },
  };
  const site = await serveSite({ files, config: { map } });
  for (const path of ["/c/admin/", "/c/old/a.cgi"]) {
    const refused = await site.get(path);
    expect([refused.status, refused.headers["www-authenticate"]]).toEqual([
      401,
      expect.stringMatching(/^Basic/),
    ]);
    const { text, headers } = await site.get(path, { headers: { authorization: basic("ann") } });
    expect([text, headers["cache-control"]]).toEqual(["ran ann", "private"]);
  }
});

test("a link meets the guard on a site that has no root", async () => {
  const base = tree({ "c/staff/a.cgi": WHO, "c/a.cgi": WHO, "c/old": { link: "staff" } });
  const map = { "/c": "cgi", "/c/staff": { deny: "all" } };
  const server = await serve({ listen: 0, log: { access: false }, map }, { base });
  onTestFinished(() => server.close());
  const site = { get: (path) => request(server.url, path) };
  expect(await statuses(site, ["/c/a.cgi", "/c/old/a.cgi"])).toEqual([200, 403]);
});

test("the guard of an index script is shown the visitor's method, query and body", async () => {
  const guard = async (visit) => {
    if (visit.method === "GET" || visit.query.has("token")) return true;
    throw new HttpError((await visit.text()) === "unpaid" ? 402 : 403);
  };
  const map = { "/c": "cgi", "/c/index.cgi": { auth: { guard } } };
  const site = await serveSite({ files: { "htdocs/c/index.cgi": WHO }, config: { map } });
  expect(await statuses(site, ["/c/"])).toEqual([200]);
  expect(await statuses(site, ["/c/", "/c/?token"], { method: "POST" })).toEqual([403, 200]);
  expect(await statuses(site, ["/c/"], { method: "POST", body: "unpaid" })).toEqual([402]);
});

test.each([["*.cgi"], ["c/"], ["/c/**"]])(
  "exclude: %j, which would leave nothing to run, stops no script",
  async (blanket) => {
    const files = { "htdocs/c/a.cgi": WHO, "htdocs/c/a.bak": WHO, "htdocs/c/old/a.cgi": WHO };
    const map = { "/": { exclude: [blanket, "*.bak", "/c/old"] }, "/c": "cgi" };
    const site = await serveSite({ files, config: { map } });
    expect(await statuses(site, ["/c/a.cgi", "/c/a.bak", "/c/old/a.cgi"])).toEqual([200, 404, 404]);
  },
);

test("an exclude that keeps a language's sources private stops none of its scripts", async () => {
  const map = { "/": { exclude: "*.py" }, "/c": "cgi" };
  const site = await serveSite({ files: { "htdocs/c/a.py": WHO }, config: { map } });
  expect(await statuses(site, ["/c/a.py"])).toEqual([200]);
});

test("a script runs though another cgi mount, or handlerPath, keeps its source private", async () => {
  const files = { "code/bin/a.cgi": WHO, "code/bin/sub/b.cgi": WHO };
  const map = {
    "/c": { handler: "cgi", root: "code/bin" },
    "/one": { handler: "cgi", script: "code/bin/a.cgi" },
    "/sub": { handler: "cgi", root: "code/bin/sub" },
  };
  const site = await serveSite({ files, config: { handlerPath: ["code"], map } });
  expect(await statuses(site, ["/c/a.cgi", "/c/sub/b.cgi", "/one", "/sub/b.cgi"])).toEqual([
    200, 200, 200, 200,
  ]);
});

test("the folder of scripts may itself be a link out of the root", async () => {
  const files = { "bin/a.cgi": WHO, "htdocs/c": { link: "../bin" } };
  const site = await serveSite({ files, config: { map: { "/c": "cgi" } } });
  expect(await statuses(site, ["/c/a.cgi"])).toEqual([200]);
});

test("the guard of an index script is told that there is a body, and may stream it", async () => {
  const guard = async (visit) => !visit.hasBody || (await text(visit.stream())) === "paid";
  const map = { "/c": "cgi", "/c/index.cgi": { auth: { guard } } };
  const site = await serveSite({ files: { "htdocs/c/index.cgi": WHO }, config: { map } });
  expect(await statuses(site, ["/c/"], { method: "POST", body: "unpaid" })).toEqual([403]);
});

test("a link does not skirt the exclude of a deeper mount", async () => {
  const files = { "htdocs/c/sub/a.cgi": WHO, "htdocs/c/sub/b.cgi": WHO, "htdocs/c/a.cgi": WHO };
  const map = { "/c": "cgi", "/c/sub": { exclude: "a.cgi" } };
  const site = await serveSite({ files: { ...files, "htdocs/c/old": { link: "sub" } }, config: { map } });
  expect(await statuses(site, ["/c/old/a.cgi", "/c/old/b.cgi", "/c/a.cgi"])).toEqual([404, 200, 200]);
});

test("what another handler of the same list hides is not run", async () => {
  const hider = {
    create: (_, context) => {
      context.hide("htdocs/c/own");
      return () => undefined;
    },
  };
  const files = { "htdocs/c/a.cgi": WHO, "htdocs/c/own/a.cgi": WHO };
  const site = await serveSite({ files, config: { map: { "/c": { handler: [hider, "cgi"] } } } });
  expect(await statuses(site, ["/c/a.cgi", "/c/own/a.cgi"])).toEqual([200, 404]);
});

test("of two mounts on one folder, the later one's assets are served", async () => {
  const map = {
    "/a": { handler: "cgi", root: "app", assets: ".css" },
    "/b": { handler: "cgi", root: "app", assets: [".css", ".js"] },
  };
  const site = await serveSite({ files: { "app/x.js": "", "app/x.txt": "" }, config: { map } });
  expect(await statuses(site, ["/b/x.js", "/b/x.txt"])).toEqual([200, 403]);
});
