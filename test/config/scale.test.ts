// Generated configs have thousands of entries, and a mistake in one is usually in all.
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { Alias } from "yaml";
import { loadConfig } from "../../src/config/load.ts";
import { configSchema } from "../../src/config/schema.ts";
import { parseTarget } from "../../src/http/target.ts";
import { indexRules } from "../../src/setup/rule-index.ts";
import { applyRules, compileRule } from "../../src/site/rules.ts";
import { tree } from "../support/tree.ts";

const many = (length, make) => Array.from({ length }, (_, index) => make(index));

function load(lines) {
  const path = join(tree({ "local.yaml": lines.join("\n") }), "local.yaml");
  const { config, problems, describe } = loadConfig({ kind: "file", path }, {});
  return { config, said: describe(problems).replaceAll(`${path}:`, "") };
}

function spyOn(object, method) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test.each([
  ["match", "/old/N", "/old/N"],
  ["match", "/:lang/old-N/*", "/en/old-N/a"],
  ["match", "*.N", "/a.N"],
  ["regex", "(?i)^/(en|de)/OLD-N/?$", "/en/old-N"],
])("among 1,000 rules with the %s %s, a path is tried on one", (key, pattern, path) => {
  const tried = [];
  const rules = many(1000, (index) => {
    const rule = compileRule({ [key]: pattern.replace("N", `${1000 + index}`), redirect: `/new/${index}` });
    const match = (location) => tried.push(index) && rule.pattern.match(location);
    return { ...rule, pattern: { ...rule.pattern, match } };
  });
  const { redirect } = indexRules(rules)(parseTarget(path.replace("N", "1765")));
  expect([redirect?.location, tried]).toEqual(["/new/765", [765]]);
});

test("the index of rules gives what trying them all does", () => {
  const joined = (parts, maxLength) =>
    fc.array(fc.constantFrom(...parts), { maxLength }).map((chosen) => chosen.join(""));
  const path = joined(["a", "b", "A", "ab", "/a", ".", "%C3%A9", "%2f"], 4).map((rest) => `/${rest}`);
  const glob = joined(["a", "b", "A", "/a", "*", "/:b", ":a", "é", "%61", "%2f"], 3).map(
    (rest) => `/${rest}`,
  );
  const atoms = String.raw`a b A / \/ \. . \w \x61 \141 \u0061 [b(] (b) (a|b) (?!b) (?<n>a)\k<n> | ? * + {0,1} $`;
  const regex = fc.tuple(fc.constantFrom("", "^/", "(?i)"), joined(atoms.split(" "), 4));
  const rule = fc
    .tuple(
      fc.oneof(
        fc.record({ match: glob }),
        regex.map((parts) => ({ regex: parts.join("") })),
      ),
      fc.constantFrom("redirect", "rewrite"),
      path,
    )
    .map(([pattern, action, target]) => {
      try {
        return [compileRule({ ...pattern, [action]: target })];
      } catch {
        return [];
      }
    });
  fc.assert(
    fc.property(fc.array(rule, { maxLength: 4 }), fc.array(path, { minLength: 20 }), (made, paths) => {
      const rules = made.flat();
      const locations = paths.map((each) => parseTarget(each));
      expect(locations.map(indexRules(rules))).toEqual(locations.map((each) => applyRules(rules, each)));
    }),
  );
});

test("the same mistakes in 1,200 entries take three passes, and hide nothing behind them", () => {
  const parse = spyOn(configSchema, "safeParse");
  const { config, said } = load([
    "hosts:",
    ...many(1200, (n) => `  h${n}.test: { mpa: { /: time }, tls: 1 }`),
  ]);
  expect(parse.mock.calls.filter(([values]) => values.hosts)).toHaveLength(3);
  expect(said.split("\n")).toHaveLength(2400);
  expect(Object.values(config.hosts).map(({ map }) => map)).toEqual(many(1200, () => ({ "/": "time" })));
});

test("an alias is the last anchor of its name, found with no walk of the whole file", () => {
  const resolve = spyOn(Alias.prototype, "resolve");
  const { said } = load([
    "x-a: &a { count: 1 }",
    "x-b: &a { count: none }",
    "x-c: [&list [127.0.0.1], &text gbk]",
    "workers: *a",
    "allow: *list",
    "charset: *text",
    "x-d: &a { count: 2 }",
  ]);
  expect(said).toBe('2: workers.count: expected a whole number from 1 to 256, not "none"');
  // Given a context, the library keeps what it has walked.
  expect(resolve.mock.calls.map(([, context]) => context !== undefined)).toEqual([true, true, true]);
});
