import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serveSite } from "../../support/site.ts";

const PAGES = ["time", "issue", "diskfree", "processes", "status", "metrics", "health"];
const mounted = (options, files = {}) =>
  serveSite({ files: { "htdocs/": "", ...files }, config: { map: { "/it": options } } });

test("no system page is mounted unless the config says so", async () => {
  const site = await serveSite({ files: { "htdocs/": "" } });
  for (const name of PAGES) expect((await site.get(`/${name}`)).status).toBe(404);
});

test.each(PAGES)("%s answers GET at its own address, in two formats, and is never cached", async (name) => {
  const site = await mounted(name);
  const [plain, json] = [await site.get("/it"), await site.get("/it/?format=json")];
  expect(plain.headers["content-type"]).toMatch(
    name === "metrics" ? /^text\/plain; version=0.0.4/ : /^text\/html/,
  );
  expect(json.headers["content-type"]).toBe("application/json");
  for (const { status, headers } of [plain, json])
    expect([status, headers["cache-control"]]).toEqual([200, "no-store"]);
  expect((await site.get("/it?format=xml")).status).toBe(400);
  expect((await site.get("/it/below")).status).toBe(404);
  const { status, headers } = await site.get("/it", { method: "POST" });
  expect([status, headers.allow]).toEqual([405, "GET, HEAD"]);
});

test("a page refreshes itself when asked to", async () => {
  const site = await mounted("time");
  expect((await site.get("/it")).text).not.toContain("http-equiv");
  expect((await site.get("/it?refresh=3")).text).toContain('<meta http-equiv="refresh" content="3">');
  expect((await site.get("/it?refresh=0;url=/elsewhere")).status).toBe(400);
});

test("time tells the time in a zone", async () => {
  const site = await mounted({ handler: "time", timeZone: "Asia/Tokyo" });
  const before = Date.now();
  const { time, unix, timeZone, local } = (await site.get("/it?format=json")).json();
  expect(Date.parse(time)).toSatisfy((then) => then >= before && then <= Date.now());
  expect([unix, timeZone]).toEqual([Math.floor(Date.parse(time) / 1000), "Asia/Tokyo"]);
  expect(local).toContain(new Date((unix + 9 * 3600) * 1000).toISOString().slice(11, 19));
});

test("issue shows the banner as text, however it was saved", async () => {
  const site = await mounted({ handler: "issue", file: "banner" }, { banner: "<b>Café</b> \\l\n\n" });
  expect((await site.get("/it")).text).toContain("<pre>\n&lt;b&gt;Café&lt;/b&gt;</pre>");
  writeFileSync(join(site.folder, "banner"), Buffer.from("\ufeffNew\r\ncafé", "utf16le"));
  expect((await site.get("/it?format=json")).json()).toEqual({ issue: "New\ncafé" });
});

test("diskfree agrees with df, and draws a bar", async () => {
  const site = await mounted({ handler: "diskfree", paths: "." });
  const df = execFileSync("df", ["-B1", "--output=size,target", site.folder], { encoding: "utf8" });
  const [size, path] = df.split("\n")[1].trim().split(/ +/);
  expect((await site.get("/it?format=json")).json().fileSystems).toMatchObject([
    { path, size: Number(size) },
  ]);
  expect((await site.get("/it")).text).toMatch(/<meter max="100" [^>]*value="\d+"/);
});

test("diskfree leaves out file systems that have no size", async () => {
  const { fileSystems } = (await (await mounted("diskfree")).get("/it?format=json")).json();
  expect(fileSystems.map(({ path }) => path)).toContain("/");
  expect(fileSystems.map(({ type }) => type)).not.toContain("proc");
});

test.each([
  [{ handler: "time", timeZone: "Mars" }, '"Mars" is not a time zone'],
  [{ handler: "issue", file: "missing" }, "cannot read the banner"],
  [{ handler: "diskfree", paths: ["missing"] }, "missing does not exist"],
  [{ handler: "processes", kill: true }, "kill: true would let anyone signal a process. Add auth to /it"],
])("refuses %j", async (options, message) => {
  await expect(mounted(options)).rejects.toThrow(message);
});
