import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { basic } from "../guards/support.ts";
import { launch } from "../support/plexus.ts";
import { SITE, type Site, type Trials } from "./copy.ts";

const BROWSER = { headers: { accept: "text/html" } };
const STAFF = { headers: { authorization: basic("ann") } };
const STORE = "data/contact.jsonl";

export const recordsIn = (store: string) =>
  store
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

/** Posts a multipart form. A Blob is sent as a file. */
async function post({ get }: Site, fields: Record<string, string | Blob>, accept = "application/json") {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.set(name, value);
  const encoded = new Response(form);
  const headers = { accept, "content-type": encoded.headers.get("content-type") };
  return get("/contact", { method: "POST", headers, body: Buffer.from(await encoded.arrayBuffer()) });
}

async function redirectOf({ get }: Site, target: string): Promise<string> {
  const { status, headers } = await get(target);
  return `${status} ${headers.location}`;
}

export const BUILT_IN_TRIALS: Trials = {
  async "retrieve: indexes, clean URLs, types and the fallback"({ get, text }) {
    expect(await get("/")).toMatchObject({ text: "<p>Home</p>\n", headers: { "x-frame-options": "DENY" } });
    expect(await text("/about")).toBe("<p>About</p>\n");
    expect((await get("/today.tide")).headers["content-type"]).toBe("application/x-tide");
    expect(await text("/app/some/route", BROWSER)).toBe("<p>App</p>\n");
    expect(await text("/app/motd.txt")).toBe("Fair winds\n");
  },

  async "retrieve: what was private stays so"({ get }) {
    const hidden = [
      "/about.bak",
      "/notes/c.tmp",
      "/drafts/plan.txt",
      "/.secret",
      "/guests.txt",
      "/motd-link.txt",
    ];
    for (const path of [...hidden, "/packed/"])
      expect(await get(path), path).toMatchObject({ status: 404, text: "<p>Missing</p>\n" });
  },

  async "retrieve: listings and encodings"({ get, json, text }) {
    expect(await json("/notes/?format=json")).toMatchObject({
      ...{ path: "/notes/", page: 1, pages: 2, total: 3 },
      entries: [{ name: "a.txt", href: "/notes/a.txt", size: 30 }, { name: "b.log" }],
    });
    expect(await text("/notes/", BROWSER)).toContain('action="/search"');
    expect(await text("/packed/page.html")).toBe("<p>Packed</p>\n");
    const labels = async (name: string) => {
      const { headers } = await get(`/packed/${name}`, { headers: { "accept-encoding": "gzip, zstd" } });
      return [headers["content-type"].split(";")[0], headers["content-encoding"], headers["x-frame-options"]];
    };
    expect(await labels("page.html.gz")).toEqual(["text/html", "gzip", undefined]);
    expect(await labels("page.css.zstd")).toEqual(["text/css", "zstd", undefined]);
  },

  async translators({ text }) {
    const pages = {
      md: "<p>A <strong>calm</strong> day.</p>",
      markdown: "<button>Raw</button>",
      mdown: "&lt;kbd&gt;Raw&lt;/kbd&gt;",
      setext: "<p>A <strong>calm</strong> day.</p>",
      csv: "<table><tr><td>high</td><td>4</td></tr><tr><td>low</td><td>&lt;1</td></tr></table>",
      list: "<ol><li>one</li><li>two</li></ol>",
    };
    for (const [suffix, markup] of Object.entries(pages))
      expect(await text(`/texts/a.${suffix}`, BROWSER)).toContain(markup);
    expect(await text("/texts/a.csv", BROWSER)).toContain("<title>Tides</title>");
    expect(await text("/texts/a.csv?raw", BROWSER)).toBe("high,4\nlow,<1\n");
    expect(await text("/texts/a.etx", BROWSER)).toBe("Source\n======\n");
  },

  async "redirect and imagemap"(site) {
    const expected = {
      "/old/a.txt?b": "301 /notes/a.txt?b",
      "/gone/a?b": "302 /about",
      "/maps/quay.map?20,20": "302 /maps/office.html",
      "/maps/quay.map?150,60": "302 /maps/tank.html",
      "/maps/quay.map?300,300": "302 /about",
      "/plan?1,1": "302 /buoy",
      "/plan?15,15": "302 /office",
      "/plan": "302 /about",
    };
    for (const [target, answer] of Object.entries(expected))
      expect(await redirectOf(site, target)).toBe(answer);
  },

  async grep({ json }) {
    // `truncated`, since long.txt is past `fileSize`.
    expect(await json("/search?q=TIDE&format=json")).toMatchObject({
      results: [{ path: "/notes/a.txt", matches: [{ line: 2, text: "The tide turns at noon." }] }],
      truncated: true,
    });
  },

  async "form: a post is appended, and the old records and uploads stay whole"(site) {
    const before = site.read(STORE);
    const reply = await post(site, {
      name: "Åse",
      chart: new File(["depths"], "chart.txt", { type: "text/plain" }),
    });
    const { id } = reply.json();
    const after = site.read(STORE);
    expect(reply.status).toBe(201);
    expect(after.slice(0, before.length)).toBe(before);
    const [added, ...others] = recordsIn(after.slice(before.length));
    expect([added, others]).toMatchObject([
      {
        ...{ version: 1, id, path: "/contact", address: "127.0.0.1", user: null, fields: { name: "Åse" } },
        files: [{ field: "chart", name: "chart.txt", type: "text/plain", size: 6, stored: `${id}-1` }],
      },
      [],
    ]);

    const original = readFileSync(join(SITE, STORE), "utf8");
    expect(after.slice(0, original.length)).toBe(original);
    const old = recordsIn(original).find(({ files }) => files.length > 0);
    expect(Object.keys(added)).toEqual(expect.arrayContaining(Object.keys(old)));
    for (const { stored, sha256 } of [...old.files, ...added.files]) {
      const upload = readFileSync(join(site.folder, "data/uploads", stored));
      expect(createHash("sha256").update(upload).digest("hex")).toBe(sha256);
    }
  },

  async "form: its redirect and limits"(site) {
    expect(await post(site, { a: "1" }, "text/html")).toMatchObject({
      status: 303,
      headers: { location: "/about" },
    });
    const before = site.read(STORE);
    for (const fields of [
      Object.fromEntries([..."abcdefg"].map((name) => [name, "1"])),
      { a: "x".repeat(1100) },
      { a: new Blob(["1"]), b: new Blob(["2"]) },
      { a: new Blob(["x".repeat(2049)]) },
    ])
      expect((await post(site, fields)).status).toBe(413);
    expect(site.read(STORE)).toBe(before);
  },

  async "cgi and command"({ get, text }) {
    expect(await text("/cgi-bin/show.cgi/a%20b?c", { method: "POST", body: "cargo" })).toBe(
      "POST|/cgi-bin/show.cgi|/a b|c|7|cargo\n",
    );
    expect(await get("/cgi-bin/plain.sh")).toMatchObject({ status: 202, text: "interpreted" });
    expect(await text("/cgi-bin/style.css")).toBe("p { color: navy }\n");
    expect(await text("/script/a")).toBe("GET|/script|/a|||\n");
    const motd = await text("/motd");
    expect(motd).toContain("<title>Today</title>");
    expect(motd).toContain("Fair winds\n&lt;7&gt;\n");
  },

  async proxy({ json }) {
    const headers = { host: "harbour.test", cookie: "a=1" };
    expect(await json("/upstream/a%20b?c", { headers })).toEqual([
      "/v1/a%20b?c",
      "harbour.test",
      "web",
      null,
    ]);
  },

  async "the system pages"({ json, text, status }) {
    const page = (name: string) => json(`/admin/${name}?format=json`, STAFF);
    expect(await json("/health?format=json")).toEqual({ status: "ok" });
    expect(await text("/metrics")).toMatch(/^plexus_workers\{state="serving"\} 2$/m);
    expect(await status("/admin/status")).toBe(401);
    expect(await page("time")).toMatchObject({ timeZone: "Europe/Oslo", unix: expect.any(Number) });
    expect(await page("issue")).toEqual({ issue: "Fair winds" });
    expect(await page("diskfree")).toMatchObject({ fileSystems: [{ path: "/", size: expect.any(Number) }] });
  },

  async "processes shows a process and signals it"({ json, uid }) {
    const { child, exited } = launch("sleep", ["59"], { uid });
    const target = "/admin/processes?format=json";
    const { processes } = await json(target, STAFF);
    expect(processes.find(({ pid }) => pid === child.pid)).toMatchObject({
      name: "sleep",
      arguments: ["sleep", "59"],
    });
    const headers = { ...STAFF.headers, "content-type": "application/x-www-form-urlencoded" };
    expect(await json(target, { method: "POST", headers, body: `pid=${child.pid}&signal=HUP` })).toEqual({
      pid: child.pid,
      signal: "SIGHUP",
    });
    expect(await exited).toBe("SIGHUP");
  },
};
