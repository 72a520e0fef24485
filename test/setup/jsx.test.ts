import { join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

/** A JSX library that says which one it is. */
const library = (name) => ({
  [`node_modules/${name}/jsx-runtime.js`]: `exports.Fragment = "all";
    exports.jsx = exports.jsxs = (tag, { children }) => "${name}:" + tag + "(" + [children].flat().join("") + ")";`,
});

const FILES = {
  ...library("react"),
  ...library("other"),
  "node_modules/hono": { link: join(PROJECT, "node_modules/hono") },
  "h.ts": `export const h = (tag, _, ...children) => "h:" + tag + "(" + children.join("") + ")"; export const F = "all";`,
};
const HANDLER = "export default () => <><b>{1 + 1}</b></>;";
const IMPORT = 'import { h, F } from "./h.ts";';
const tsconfig = (compilerOptions) => ({ "tsconfig.json": JSON.stringify({ compilerOptions }) });
const AUTOMATIC = tsconfig({ jsx: "react-jsx", jsxImportSource: "other" });
const CLASSIC = tsconfig({ jsx: "react", jsxFactory: "h", jsxFragmentFactory: "F" });
const by = (name) => `${name}:all(${name}:b(2))`;

const CASES = {
  "nothing said": ["a.tsx", HANDLER, {}, by("react")],
  "a pragma for the source": ["a.tsx", `/** @jsxImportSource other */\n${HANDLER}`, {}, by("other")],
  "a pragma in a .jsx file": ["a.jsx", `// @jsxImportSource other\n${HANDLER}`, {}, by("other")],
  "a tsconfig for the source": ["sub/a.jsx", HANDLER, AUTOMATIC, by("other")],
  "a tsconfig for the factory": ["a.tsx", `${IMPORT} ${HANDLER} // the end`, CLASSIC, by("h")],
  "a factory over a tsconfig": [
    "a.tsx",
    `/**\n * @jsx h\n * @jsxFrag F\n */${IMPORT} ${HANDLER}`,
    AUTOMATIC,
    by("h"),
  ],
  "a source over a tsconfig": ["a.tsx", `/** @jsxImportSource react */ ${HANDLER}`, CLASSIC, by("react")],
  "the nearest tsconfig, which extends another": [
    "sub/a.tsx",
    HANDLER,
    {
      ...CLASSIC,
      "base.json": AUTOMATIC["tsconfig.json"],
      "sub/tsconfig.json": '{ "extends": "../base.json", }',
    },
    by("other"),
  ],
  "a tsconfig that extends a package which is not installed": [
    "a.tsx",
    HANDLER,
    {
      "tsconfig.json": `{ "extends": "@tsconfig/none", "compilerOptions": {
        // "jsxImportSource": "react",
        "paths": { "@/*": ["./*"] }, "jsxImportSource": "other" /* "jsx": "react" */ } }`,
    },
    by("other"),
  ],
  CommonJS: ["a.jsx", HANDLER.replace("export default", "module.exports ="), {}, by("react")],
  "imports with no suffix, or that of the output": [
    "a.ts",
    'import a from "./b"; import b from "./c"; import c from "./b.js"; export default () => [a(), b(), c()].join();',
    { "b.tsx": HANDLER, "c.jsx": HANDLER },
    Array(3).fill(by("react")).join(),
  ],
  "a cast, and no JSX": ["a.tsx", 'export default () => <string>"cast";', {}, "cast"],
  Hono: [
    "a.tsx",
    'import { Hono } from "hono"; export default new Hono().get("/", (c) => c.html(<p>{"<"}</p>));',
    tsconfig({ jsx: "react-jsx", jsxImportSource: "hono/jsx" }),
    "<p>&lt;</p>",
  ],
};

test.each(Object.entries(CASES))("JSX loads with %s", async (_, [name, source, files, expected]) => {
  const map = { "/": `./${name.replace(/\.\w+$/, "")}` };
  const { get } = await serveSite({ files: { ...FILES, ...files, [name]: source }, config: { map } });
  expect((await get("/")).text).toBe(expected);
});

test("a mistake in JSX is reported at its line", async () => {
  const files = { "a.tsx": "export default () =>\n  <b></i>;" };
  await expect(serveSite({ files, config: { map: { "/": "./a.tsx" } } })).rejects.toThrow(
    /closing tag.*a\.tsx:2/,
  );
});

test("an imported .jsx file is not served, and a reload takes up a changed tsconfig", async () => {
  const files = {
    ...FILES,
    "a.ts": 'export { default } from "./htdocs/view.jsx";',
    "htdocs/view.jsx": HANDLER,
  };
  const server = await startPlexus({ files, config: { map: { "/a": "./a.ts" } } });
  expect([(await server.get("/a")).text, (await server.get("/view.jsx")).status]).toEqual([by("react"), 404]);
  writeTree(server.folder, AUTOMATIC);
  expect((await server.order("reload")).code).toBe(0);
  await expect.poll(async () => (await server.get("/a")).text).toBe(by("other"));
});
