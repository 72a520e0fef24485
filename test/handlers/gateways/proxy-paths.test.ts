import { posix } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  hidesDotSegment,
  parseUpstream,
  rewriteLocation,
  upstreamTarget,
} from "../../../handlers/proxy/upstream.ts";
import { normalisePath } from "../../../src/http/path.ts";

const target = (to, encodedRest, queryString = "") =>
  upstreamTarget(parseUpstream(to), { encodedPath: `/api${encodedRest}`, encodedRest, queryString });

test.each([
  ["http://up", "/a", "/api/a"],
  ["http://up/", "", "/"],
  ["http://up/", "/a%20b%2Fc%7e", "/a%20b%2Fc%7e"],
  ["http://up/v1", "", "/v1"],
  ["http://up/v1", "/", "/v1/"],
  ["http://up/v1/", "", "/v1/"],
  ["http://up/v1/", "/a..b/...", "/v1/a..b/..."],
  ["http://up/", "/\\host#x", "/%5Chost%23x"],
  ["unix:/run/a.sock", "/a", "/api/a"],
  ["unix:/run/a.sock:/v1/", "/a", "/v1/a"],
])("%s with the rest %j is asked for %s", (to, rest, expected) => {
  expect(target(to, rest)).toBe(expected);
});

test.each([
  "/..%2Fa",
  "/a%2f..%2f..",
  "/%2e%2E%5Ca",
  "/..\\a",
  "/..;/a",
  "/..%3Bx/a",
  "/.;/admin",
  "/..#",
  "/..%3F",
  "/..%20/a",
  "/.%09./a",
  "/%252e%252e/a",
  "/%25%32%65.%252Fa",
])("%s hides a dot segment", (rest) => {
  expect(hidesDotSegment(rest)).toBe(true);
});

test("no path leads out of the upstream's, however leniently it is read", () => {
  const piece = fc.constantFrom(
    "/",
    "/",
    "..",
    "..",
    ".",
    "%2e",
    "%2F",
    "%5c",
    "\\",
    ";",
    "%3B",
    "#",
    "%252e",
    "%252f",
    "%09",
    "a",
  );
  const readings = [
    (path) => new URL(path, "http://up").pathname,
    (path) => new URL(unescape(path), "http://up").pathname,
    (path) =>
      posix.normalize(
        unescape(unescape(path))
          .replaceAll("\\", "/")
          .replace(/;[^/]*/g, ""),
      ),
  ];
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 8 }), (pieces) => {
      const rest = normalisePath(`/${pieces.join("")}`).encodedPath;
      fc.pre(!hidesDotSegment(rest));
      for (const read of readings) expect(read(target("http://up/v1/", rest))).toMatch(/^\/v1\//);
    }),
    { numRuns: 2000 },
  );
});

test.each([
  ["http://up:81/v1/", "/api", "/v1/a?b#c", "/api/a?b#c"],
  ["http://up:81/v1/", "/api", "/v1", "/api"],
  ["http://up:81/v1/", "/api", "HTTP://UP:81/v1/a", "/api/a"],
  ["http://up:81/v1/", "/api", "//up:81/v1/a", "/api/a"],
  ["http://up:81/v1/", "/api", "/v10", "/v10"],
  ["http://up:81/v1/", "/api", "next", "next"],
  ["http://up:81/v1/", "/api", "http://up:82/v1/a", "http://up:82/v1/a"],
  ["http://up:81/v1/", "/", "/v1?a", "/?a"],
  ["http://up:81/v1/", "/", "/v1//example.org", "/example.org"],
  ["http://up:81/", "/api", "http://up:81", "/api"],
  ["http://up:81/", "/api", "//example.org/a", "//example.org/a"],
  ["http://up:81", "/api", "http://up:81/api/a", "/api/a"],
])("from %s at %s, the Location %s becomes %s", (to, prefix, location, expected) => {
  expect(rewriteLocation(location, parseUpstream(to), prefix, "http://up:81")).toBe(expected);
});

test.each([
  ["https://site", "https://site/a", "/api/a"],
  ["https://site", "http://site/a", "/api/a"],
  ["https://site", "http://site:81/a", "/api/a"],
  ["https://site", "https://site:8443/a", "https://site:8443/a"],
  ["http://site", "https://site/a", "https://site/a"],
])("asked as %s, the Location %s becomes %s", (asked, location, expected) => {
  expect(rewriteLocation(location, parseUpstream("http://up:81/"), "/api", asked)).toBe(expected);
});

test.each([
  ["https://up/", "http://site", "https://site/a", "https://site/a"],
  ["https://up:8443/", "http://site:8080", "https://site:8080/a", "https://site:8080/a"],
  ["https://up:8443/", "http://site", "https://site:8443/a", "/a"],
  ["https://up/", "http://up", "https://up/a", "/a"],
  ["https://up/", "https://site", "https://site/a", "/a"],
])("from %s, asked as %s, the Location %s becomes %s", (to, asked, location, expected) => {
  expect(rewriteLocation(location, parseUpstream(to), "/", asked)).toBe(expected);
});

test("a target holds nothing that could end its line", () => {
  expect(target("http://up/", "/a", "b\r\n c\u010a")).toBe("/a?b%0D%0A%20c%C4%8A");
});

test("a rewritten Location never names a host", () => {
  const piece = fc.constantFrom("/", "\\", "\t", "v1", "example.org", "?", "@");
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const location = rewriteLocation(
        `http://up/v1/${pieces.join("")}`,
        parseUpstream("http://up/v1/"),
        "/",
        "http://up",
      );
      expect(new URL(location, "http://site").host).toBe("site");
    }),
  );
});

test.each(["127.0.0.1:3000", "ftp://up/", "http:///a", "http://a:b@up/", "http://up/?a", "unix:"])(
  "refuses to: %s",
  (to) => {
    expect(() => parseUpstream(to)).toThrow(RangeError);
  },
);
