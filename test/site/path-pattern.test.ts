import fc from "fast-check";
import { expect, test } from "vitest";
import { normalisePath } from "../../src/http/path.ts";
import { globPattern, regexPattern } from "../../src/site/path-pattern.ts";
import { targetTemplate } from "../../src/site/target-template.ts";

test.each([
  ["/docs/:page", "/docs/intro", ["intro"]],
  ["/docs/:page", "/docs/", undefined],
  ["/docs/:page", "/docs/intro/", undefined],
  ["/docs/:page", "/docs/a/b", undefined],
  ["/docs/:page", "/Docs/a", undefined],
  ["/docs/:page", "/docs/a%2Fb", ["a%2Fb"]],
  ["/docs/:page.html", "/docs/a.b.html", ["a.b"]],
  ["/:from-:to", "/a-b-c", ["a-b", "c"]],
  ["/docs/*", "/docs/", [""]],
  ["/docs/*", "/docs", undefined],
  ["/*/x/*", "/a/x/b/x/c", ["a/x/b", "c"]],
  ["*.css", "/a/b.css", ["/a/b"]],
  ["*.css", "/a.css/b", undefined],
  ["/wiki/Special:Search", "/wiki/Special%3ASearch", []],
  ["/wiki/Special:Search", "/wiki/SpecialPage", undefined],
  ["/a%2Ab", "/a*b", []],
  ["/a%2Ab", "/axb", undefined],
  ["/100%/(a)+", "/100%25/(a)+", []],
  ["/café/:x", "/caf%c3%a9/%F0%9F%98%80%E9%252F", ["%F0%9F%98%80%E9%252F"]],
  ["/a/:x/:y", "/%61/%2f%41/b%20", ["%2f%41", "b%20"]],
])("%s on %s captures %j", (pattern, path, captures) => {
  expect(globPattern(pattern).match(normalisePath(path))).toEqual(captures);
});

test("a pattern captures what the regular expression of the same meaning does", () => {
  const tokens = fc.array(fc.constantFrom("a", "-", "/b", ".", "/*", "-*", "/:", "-:"), { maxLength: 6 });
  const paths = fc.array(fc.constantFrom("a", "-", "/b", "b", "."), { maxLength: 10 });
  fc.assert(
    fc.property(tokens, paths, (parts, pieces) => {
      const glob = parts.map((part, index) => (part.endsWith(":") ? `${part}n${index}-` : part)).join("");
      const source = parts
        .map((part) => part.replace(".", "\\.").replace("*", "(.*)").replace(":", "([^/]+)-"))
        .join("");
      const path = normalisePath(`/b${pieces.join("")}`);
      expect(globPattern(`/b${glob}`).match(path)).toEqual(
        new RegExp(`^/b${source}$`).exec(path.path)?.slice(1),
      );
    }),
  );
});

test("many stars on the longest path come to an end, as backtracking would not", () => {
  expect(
    globPattern(`/${"*a".repeat(20)}*b*`).match(normalisePath(`/${"a".repeat(65_000)}`)),
  ).toBeUndefined();
});

test("a regular expression's groups have their names, whatever else has parentheses", () => {
  const pattern = regexPattern(String.raw`(?i)^/\((?:x)[(](?<year>\d+)(?=-)(?<!a)-(.)(z)?`);
  expect(pattern.names).toEqual(["year", "", ""]);
  expect(pattern.match(normalisePath("/(X(2020-%C3%A9"))).toEqual(["2020", "%C3%A9", ""]);
});

test.each([
  ["/b/:x/*", ["x", "*"], ["1", "a/b"], "q=1", "/b/1/a/b?q=1"],
  ["/*/*/*", ["*", "*"], ["a", "b"], "", "/a/b/b"],
  ["/$2/$x/$<x>y/v:x", ["x", ""], ["a", "b"], "", "/b/a/ay/va"],
  ["/b?id=:x#:x", ["x"], ["a&b=c+%20"], "q=1", "/b?id=a%26b%3Dc%2B%20&q=1#a&b=c+%20"],
  ["/b?", [], [], "q=1", "/b"],
  ["/b?a=1?", [], [], "q=1", "/b?a=1"],
  ["/wiki/File:x/é 100%", [], [], "", "/wiki/File:x/%C3%A9%20100%25"],
  ["/*", ["*"], ["/evil.test"], "", "/evil.test"],
  ["/*", ["*"], ["\\evil.test"], "", "/%5Cevil.test"],
  ["$1", [""], ["https:evil.test"], "", "/https:evil.test"],
  ["https://a.test:8443$1", [""], ["@evil.test"], "", "https://a.test:8443/@evil.test"],
  ["https://bücher.test/*", ["*"], ["a"], "", "https://xn--bcher-kva.test/a"],
])("the target %s with %j as %j and the query %j is %s", (template, names, captures, query, target) => {
  expect(targetTemplate(template, names).expand(captures, query)).toBe(target);
});

test("whatever is captured, a local target stays on this host and in its folder", () => {
  const pieces = fc.constantFrom("/", "\\", ".", "%2e", "%2F", "%5C", "%09", "@", ":", "a");
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 8 }), (given) => {
      for (const folder of ["", "/", "/files/"]) {
        try {
          const url = new URL(
            targetTemplate(`${folder}$1`, [""]).expand([given.join("")], ""),
            "http://site.test",
          );
          expect([url.host, url.pathname.startsWith(folder)]).toEqual(["site.test", true]);
        } catch (error) {
          expect(error).toMatchObject({ status: 400 });
        }
      }
    }),
  );
});
