import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const SECRET = "swordfish";

const percent = (text) => Buffer.from(text).toString("hex").replace(/../g, "%$&");
const letter = (character) =>
  fc
    .tuple(
      fc.constantFrom(character, character, character.toUpperCase()),
      fc.constantFrom("NFC", "NFD"),
      fc.nat(9),
    )
    .map(([cased, form, way]) => {
      const text = cased.normalize(form);
      if (way === 0) return percent(percent(text));
      return way < 4 || /[^\x21-\x7e]/.test(text) ? percent(text) : text;
    });
const name = (text) =>
  fc.oneof(
    fc.constant(encodeURIComponent(text)),
    fc.tuple(...[...text].map(letter)).map((letters) => letters.join("")),
  );
const slash = fc.oneof(
  fc.constant("/"),
  fc.constantFrom(
    "//",
    "/./",
    "/x/../",
    "/%2e/",
    "/open/%2E%2e/",
    "%2F",
    "%2f",
    "\\",
    "%5C",
    ";a/",
    "/x/..%2F",
    "/x/..;/",
  ),
);
const spelled = (path) =>
  fc
    .tuple(...path.split("/").flatMap((segment) => [slash, name(segment)]))
    .map((parts) => `/${parts.join("")}`);

const PATHS = [
  "privé/s.txt",
  "privé/",
  "privé/n.md",
  "privé/p",
  "privé/z.html",
  "link/s.txt",
  "link/",
  "open/l.txt",
  "open/l.md",
  "open/",
  "alias/privé/s.txt",
  "up/staff",
];

test("no spelling of a guarded path yields its content, by fetch, listing, search or translator", async () => {
  const files = {
    "htdocs/privé/s.txt": SECRET,
    [`htdocs/privé/${SECRET}`]: "",
    "htdocs/privé/n.md": SECRET,
    "htdocs/privé/README.md": SECRET,
    "htdocs/privé/p.html": SECRET,
    "htdocs/privé/z.html.gz": gzipSync(SECRET),
    "htdocs/link": { link: "privé" },
    "htdocs/open/l.txt": { link: "../privé/s.txt" },
    "htdocs/open/l.md": { link: "../privé/n.md" },
    "htdocs/open/README.md": { link: "../privé/n.md" },
    "htdocs/open/.header.html": { link: "../privé/p.html" },
  };
  const auth = { guard: ({ headers }) => headers.key === "yes" };
  // Stands for an upstream that reads a path in the loosest way.
  const upstream = ({ encodedPath }) => {
    const loose = decodeURIComponent(encodedPath)
      .replaceAll("\\", "/")
      .replace(/;[^/]*/g, "")
      .replace(/\/+/g, "/");
    return new URL(loose.replaceAll("%", "%25"), "http://h").pathname.toLowerCase() === "/up/staff"
      ? SECRET
      : "other";
  };
  const map = {
    "/": { cleanUrls: true },
    "/privé": { auth },
    "/alias": { root: "htdocs" },
    "/search": "grep",
    "/up": upstream,
    "/up/staff": { auth },
  };
  const site = await serveSite({ files, config: { map } });

  for (const path of PATHS)
    expect((await site.get(encodeURI(`/${path}`), { headers: { key: "yes" } })).text, path).toContain(SECRET);
  const search = async (headers) =>
    (await site.get("/search?q=swordf&format=json", { headers })).json().results;
  expect((await search({ key: "yes" })).length).toBeGreaterThan(5);
  expect(await search({})).toEqual([]);

  const target = fc.oneof(...PATHS.map(spelled));
  await fc.assert(
    fc.asyncProperty(
      target,
      fc.constantFrom("", "?raw", "?format=json"),
      fc.constantFrom("text/html", "*/*"),
      async (path, query, accept) => {
        expect((await site.get(path + query, { headers: { accept } })).text).not.toContain(SECRET);
      },
    ),
    { numRuns: fc.readConfigureGlobal().numRuns * 10 },
  );
});
