// What litmus does not ask: see test/interop/dav.test.ts for the rest.
import { linkSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseIf } from "../../../handlers/dav/if-header.ts";
import { type Element, escapeXml, parseXml, serialize } from "../../../handlers/dav/xml.ts";
import { basic, HASHES } from "../../guards/support.ts";
import { startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { client, DAV, hrefsIn, serveShare } from "./support.ts";

const TINT = '<tint xmlns="urn:t">red</tint>';

test("of those who race for a lock on two workers one gets it, and it outlasts a reload", async () => {
  const site = client(
    await startPlexus({ files: { "htdocs/a": "old" }, config: { workers: { count: 2 }, map: { "/": DAV } } }),
  );
  const tries = await Promise.all(Array.from({ length: 12 }, () => site.lock("/a")));
  expect(tries.map(({ status }) => status).sort()).toEqual([200, ...Array(11).fill(423)]);
  const { token } = tries.find(({ status }) => status === 200);
  expect((await site.order("reload")).code).toBe(0);
  expect(await Promise.all(Array.from({ length: 12 }, () => site.put("/a")))).toEqual(Array(12).fill(423));
  expect(await site.put("/a", "mine", { if: `(${token})` })).toBe(204);
  expect([await site.status("UNLOCK", "/a", { "lock-token": token }), await site.put("/a")]).toEqual([
    204, 204,
  ]);
});

test("a lock holds through links, forms and other mounts, is its user's alone, and lapses", async () => {
  const site = await serveShare(
    { "d/e/a": "", l: { link: "d" }, b: "" },
    {
      beside: { users: `ann:${HASHES.sha1}\nbob:${HASHES.sha1}\n` },
      map: {
        "/": { handler: "dav", auth: { basic: "users" } },
        "/view": { handler: "dav", root: "htdocs/d" },
      },
    },
  );
  const [ann, bob] = ["ann", "bob"].map((user) => ({ authorization: basic(user) }));
  const { token } = await site.lock("/d/e", ann);
  expect([
    await site.put("/l/e/a", "", ann),
    await site.put("/view/e/a", "", ann),
    (await site.post("/d/e/", { new: "" }, ann)).status,
    await site.status("DELETE", "/d", ann),
    (await site.lock("/d", ann, "shared")).status,
    await site.put("/d/e/a", "", { ...bob, if: `(${token})` }),
    await site.status("UNLOCK", "/d/e", { ...bob, "lock-token": token }),
    await site.move("/d", "/moved", { ...ann, if: `</d/e> (${token})` }),
    await site.put("/moved/e/a", "", bob),
    await site.status("MKCOL", "/d", bob),
    await site.status("MKCOL", "/d/e", bob),
  ]).toEqual([423, 423, 423, 423, 423, 423, 403, 201, 204, 201, 201]);
  expect((await site.lock("/b", { ...ann, timeout: "Second-1" })).text).toContain("Second-1<");
  await expect.poll(() => site.put("/b", "", bob), { timeout: 5000 }).toBe(204);
  const lasting = await site.lock("/b", { ...ann, timeout: "Infinite" });
  expect(lasting.text).toMatch(/Second-(3600|359\d)</);
  await site.status("UNLOCK", "/b", { ...ann, "lock-token": lasting.token });
});

test("a lock behind a guard is its user's as the Destination of an open file too", async () => {
  const beside = { users: `ann:${HASHES.sha1}\n` };
  const site = await serveShare(
    { a: "", "staff/b": "" },
    { beside, map: { "/staff": { auth: { basic: "users" } } } },
  );
  const ann = { authorization: basic("ann") };
  const { token } = await site.lock("/staff/b", ann);
  expect(await site.move("/a", "/staff/b", { ...ann, if: `</staff/b> (${token})` })).toBe(204);
  expect(await site.status("UNLOCK", "/staff/b", { ...ann, "lock-token": token })).toBe(204);
});

test("behind a proxy that passes on Host, locks, moves and a page's uploads work", async () => {
  const back = await serveShare({ a: "a" });
  const map = { "/": { handler: "proxy", to: back.url, preserveHost: true } };
  const front = client(await serveSite({ config: { map } }));
  const { token } = await front.lock("/a");
  expect([
    await front.move("/a", `${front.url}b`, { if: `<${front.url}a> (${token})` }),
    await front.put("/c", "c", { origin: new URL(front.url).origin }),
    back.all(),
  ]).toEqual([201, 201, ["b", "c"]]);
});

test("properties go with their file or folder, and leave nothing behind", async () => {
  const site = await serveShare({ "d/a": "", plain: "" });
  await site.set("/d", TINT);
  await site.set("/d/a", TINT);
  await site.put("/d/a");
  await site.copy("/d", "/e");
  await site.move("/e", "/f");
  await site.move("/d/a", "/b");
  await site.copy("/b", "/c");
  await site.copy("/plain", "/c");
  await site.put("/d/a");
  const has = async (path) => (await site.props(path)).includes(TINT);
  expect(await Promise.all(["/f", "/f/a", "/b", "/c", "/d/a"].map(has))).toEqual([
    true,
    true,
    true,
    false,
    false,
  ]);
  expect((await site.props("/", "1")).split(TINT)).toHaveLength(4);
  expect((await site.get("/.plexus-dav/b")).status).toBe(404);
  for (const path of ["/d", "/f", "/b", "/c"]) await site.status("DELETE", path);
  expect(site.all()).toEqual(["plain"]);
});

test("a MOVE onto another hard link of the same file takes the source's name away", async () => {
  const site = await serveShare({ a: "text" });
  linkSync(join(site.root, "a"), join(site.root, "b"));
  expect([await site.move("/a", "/b"), site.all(), site.read("b")]).toEqual([204, ["b"], "text"]);
});

test("a PROPPATCH that fails in part changes nothing", async () => {
  const site = await serveShare({ a: "" });
  const statusesOf = async (xml) => (await site.set("/a", xml)).text.match(/(?<=HTTP\/1.1 )\d+/g);
  expect(await statusesOf(`${TINT}<D:getetag>x</D:getetag>`)).toEqual(["403", "424"]);
  expect(await statusesOf(`${TINT}<big>${"x".repeat(70_000)}</big>`)).toEqual(["507"]);
  expect(site.all()).toEqual(["a"]);
});

test("Finder's dotfiles come back to it, and to nobody else, and touch none on disk", async () => {
  const site = await serveShare({ "d/.DS_Store": "private" });
  const finder = { "user-agent": "WebDAVFS/3.0.0 (03008000) Darwin/23.4.0 (arm64)" };
  for (const path of ["/d/._a.jpg", "/d/.DS_Store", "/d/._.DS_Store"]) {
    const steps = [
      await site.status("PROPFIND", path, { depth: "0" }),
      await site.status("GET", path, finder),
      await site.put(path, ""),
    ];
    const { token } = await site.lock(path, { depth: "0" });
    steps.push(
      await site.put(path, "fork", {
        if: `(${token})`,
        "transfer-encoding": "chunked",
        "x-expected-entity-length": 4,
      }),
      await site.status("UNLOCK", path, { "lock-token": token }),
      (await site.send("GET", path, finder)).text,
      await site.status("GET", path),
    );
    expect(steps).toEqual([404, 404, 201, 204, 204, "fork", 404]);
    expect(await site.props(path)).toContain("<D:getcontentlength>4<");
  }
  expect([await site.move("/d/._a.jpg", "/._b.jpg"), await site.status("DELETE", "/._b.jpg")]).toEqual([
    201, 204,
  ]);
  expect([hrefsIn(await site.props("/d", "1")), site.read("d/.DS_Store")]).toEqual([["/d/"], "private"]);
  expect([await site.status("DELETE", "/d"), site.all()]).toEqual([204, []]);
});

test("the steps of a copy from Windows keep the file's date", async () => {
  const site = await serveShare();
  expect((await site.send("OPTIONS", "/")).headers).toMatchObject({ dav: "1, 2", "ms-author-via": "DAV" });
  await site.put("/a.docx", "");
  const { token } = await site.lock("/a.docx");
  const held = { if: `(${token})` };
  expect(await site.put("/a.docx", "text", held)).toBe(204);
  const windows = (name, value) => `<Z:${name} xmlns:Z="urn:schemas-microsoft-com:">${value}</Z:${name}>`;
  const { text } = await site.set(
    "/a.docx",
    windows("Win32LastModifiedTime", "Sat, 03 Feb 2018 04:05:06 GMT") +
      windows("Win32FileAttributes", "00000020"),
    held,
  );
  expect(text.match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 200"]);
  expect(await site.status("UNLOCK", "/a.docx", { "lock-token": token.slice(1, -1) })).toBe(204);
  expect(statSync(join(site.root, "a.docx")).mtime.toISOString()).toBe("2018-02-03T04:05:06.000Z");
});

test("PROPFIND lists one level, under the URL that was asked for, where listings are on", async () => {
  const many = Object.fromEntries(Array.from({ length: 600 }, (_, at) => [`s/many/${at}`, ""]));
  const site = await serveShare(
    { ...many, "s/a&\u0001b": "", "s/index.html": "" },
    {
      rules: [{ match: "/alias/*", rewrite: "/s/*" }],
      map: { "/": {}, "/s": DAV, "/drop": { ...DAV, root: "htdocs/s", listing: false } },
    },
  );
  const listed = await site.props("/alias/", "1");
  expect(hrefsIn(listed)).toEqual(["/alias/", "/alias/a%26%01b", "/alias/index.html", "/alias/many/"]);
  expect(parseXml(listed).local).toBe("multistatus");
  expect(hrefsIn(await site.props("/s/many", "1"))).toHaveLength(601);
  expect([
    await site.move("/alias/index.html", "/alias/b"),
    await site.status("PROPFIND", "/drop/", { depth: "1" }),
  ]).toEqual([201, 403]);
  expect((await site.send("PROPFIND", "/s")).text).toContain("propfind-finite-depth");
  const quota = await site.send(
    "PROPFIND",
    "/s",
    { depth: "0" },
    '<propfind xmlns="DAV:"><prop><quota-available-bytes/></prop></propfind>',
  );
  expect(quota.text).toMatch(/<D:quota-available-bytes>\d+</);
});

test("XML is read in any encoding, and under limits", async () => {
  const site = await serveShare();
  const find = (body) => site.status("PROPFIND", "/", { depth: "0" }, body);
  const asking = (inner) => `<propfind xmlns="DAV:"><prop>${inner}</prop></propfind>`;
  expect([
    await find(Buffer.from(`\ufeff<?xml version="1.0" encoding="utf-16"?>${asking("<é/>")}`, "utf16le")),
    await find(`\ufeff${asking("")}\r\n`),
    await find(`<!DOCTYPE a [<!ENTITY e "text">]>${asking("&e;")}`),
    await find(asking("<a>")),
    await find("<other/>"),
    await find(asking(" ".repeat(2 ** 17))),
    await find(asking("<a>".repeat(40) + "</a>".repeat(40))),
    await find(asking("<a/>".repeat(257))),
    await find(asking(`<a xmlns="${"u".repeat(257)}"/>`)),
  ]).toEqual([207, 207, 400, 400, 400, 413, 413, 413, 413]);
});

test("a property means the same outside the document that brought it", () => {
  const meaning = (node: Element | string) =>
    typeof node === "string"
      ? node
      : [
          node.uri,
          node.local,
          node.lang,
          Object.values(node.tag.attributes)
            .filter(({ name }) => !name.startsWith("xml"))
            .map(({ uri, local, value }) => [uri, local, value]),
          node.children.map(meaning),
        ];
  const text = fc.string({ unit: "binary", minLength: 1, maxLength: 8 }).map(escapeXml);
  const { element } = fc.letrec((tie) => ({
    element: fc
      .tuple(
        fc.constantFrom("a", "p:a", "D:a"),
        fc.constantFrom(
          "",
          ' xmlns=""',
          ' xmlns="urn:2"',
          ' xmlns:p="urn:3"',
          ' xmlns:D="urn:4"',
          ' xml:lang="de"',
        ),
        fc.constantFrom("b", "p:b"),
        text,
        fc.array(fc.oneof({ maxDepth: 3 }, text, tie("element")), { maxLength: 3 }),
      )
      .map(
        ([name, more, attribute, value, inner]) =>
          `<${name}${more} ${attribute}="${value}">${inner.join("")}</${name}>`,
      ),
  }));
  fc.assert(
    fc.property(element, (xml) => {
      const [given] = parseXml(
        `<r xmlns="urn:0" xmlns:p="urn:1" xmlns:D="urn:5" xml:lang="en">${xml}</r>`,
      ).children;
      const [kept] = parseXml(`<D:prop xmlns:D="DAV:">${serialize(given)}</D:prop>`).children;
      expect(meaning(kept)).toEqual(meaning(given));
    }),
  );
});

test("an If header is read whole, or is a 400", () => {
  expect(parseIf('</a> (<t:1> ["e"]) (Not<t:2>) <http://h/b>([W/"a]b"])')).toEqual([
    {
      resource: "/a",
      conditions: [
        { not: false, kind: "token", value: "t:1" },
        { not: false, kind: "etag", value: '"e"' },
      ],
    },
    { resource: "/a", conditions: [{ not: true, kind: "token", value: "t:2" }] },
    { resource: "http://h/b", conditions: [{ not: false, kind: "etag", value: 'W/"a]b"' }] },
  ]);
  for (const bad of [
    "",
    "()",
    "(<a>",
    "<a>",
    "(<a>) x",
    "(Not)",
    "(Not Not <a>)",
    "<a> <b> (<c>)",
    "((<a>))",
    "(<a>)".repeat(257),
  ])
    expect(() => parseIf(bad), bad).toThrow(/If header/);
  const pieces = fc.array(fc.constantFrom("(", ")", "<a>", '["e"]', "Not", " ", "<", "]"));
  const grammar = /^(?: *(?:<a> *)?\((?: *(?:Not *)?(?:<a>|\["e"\]))+ *\))+ *$/;
  fc.assert(
    fc.property(pieces, (list) => {
      const header = list.join("");
      fc.pre(!/<[^a]/.test(header));
      if (grammar.test(header)) expect(parseIf(header)).toHaveLength(header.split("(").length - 1);
      else expect(() => parseIf(header)).toThrow(/If header/);
    }),
  );
});
