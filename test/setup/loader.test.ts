import { expect, test } from "vitest";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

const config = { map: { "/": "./h.ts" } };
const PAUSE = "await new Promise((resolve) => setTimeout(resolve, 50));";
const count = (name) => `(process.runs ??= []).push("${name}");`;

/** What h.ts answers. `code` is its text, and defines `answer`. */
async function answerOf(code, files = {}) {
  const handler = `${code}\nexport default async () => ({ answer: await answer() });`;
  const server = await serveSite({ files: { "h.ts": handler, ...files }, config });
  const reply = await server.get("/");
  return reply.status === 200 ? reply.json().answer : server.log();
}

test("first imports at once share one evaluation, and all wait for it", async () => {
  const files = {
    "h.ts": `export default async () => \`\${(await import("./lib.ts")).word.length} \${process.runs}\`;`,
    "lib.ts": `${count("lib")} ${PAUSE} export const word: string = "four";`,
  };
  const server = await startPlexus({ files, config });
  const replies = await Promise.all([server.get("/"), server.get("/"), server.get("/")]);
  expect(replies.map(({ text }) => text)).toEqual(["4 lib", "4 lib", "4 lib"]);
});

const LINKS = {
  "two modules that share a slow one": [
    `const answer = async () => (await Promise.all([import("./a.ts"), import("./b.js")])).map((m) => m.default);`,
    {
      "a.ts": `import { n } from "./c.ts"; export default n + 1;`,
      "b.ts": `import { n } from "./c"; export default n + 2;`,
      "c.ts": `${PAUSE} export const n = 10;`,
    },
    [11, 12],
  ],
  "a plug-in that imports the module which has a helper load it": [
    `import { load } from "./plug-ins.ts";
    export const name = "host";
    const { greet } = await load("./a.ts");
    const answer = greet;`,
    {
      "plug-ins.ts": "export const load = (path: string) => import(path);",
      "a.ts": `import { name } from "./h.ts"; export const greet = () => "hello " + name;`,
    },
    "hello host",
  ],
  "a plug-in that imports the module which awaits a helper's promise of it": [
    `import { loading } from "./plug-ins.ts";
    export const name = "host";
    const answer = (await loading).greet;`,
    {
      "plug-ins.ts": `export const loading = (async () => { ${PAUSE} return import("./a.ts"); })();`,
      "a.ts": `import { name } from "./h.ts"; export const greet = () => "hello " + name;`,
    },
    "hello host",
  ],
  "two imports at once, through a helper that the module imports too": [
    `import { load } from "./plug-ins.ts";
    const answer = () => Promise.all([0, 1].map(async () => (await load("./a.ts")).n));`,
    {
      "plug-ins.ts": "export const load = (path: string) => import(path);",
      "a.ts": `import "./plug-ins.ts"; ${PAUSE} export const n = 1;`,
    },
    [1, 1],
  ],
  "a cycle entered at both ends": [
    `const answer = () => Promise.all([import("./a.ts"), import("./b.ts")].map(async (m) => (await m).both()));`,
    {
      "a.ts": `import { b } from "./b.ts"; ${PAUSE} export const a = "a"; export const both = () => a + b;`,
      "b.ts": `import { a } from "./a.ts"; ${PAUSE} export const b = "b"; export const both = () => b + a;`,
    },
    ["ab", "ba"],
  ],
  "a member of a cycle whose first module is still running": [
    `const answer = async () => {
      const first = import("./a.ts");
      ${PAUSE}
      return [(await import("./b.ts")).read(), (await first).a];
    };`,
    {
      "a.ts": `import "./b.ts"; ${PAUSE} ${PAUSE} ${PAUSE} export const a = "a";`,
      "b.ts": `import { a } from "./a.ts"; export const read = () => a;`,
    },
    ["a", "a"],
  ],
  "a module that imports the handler back": [
    `export const own = 1; const answer = async () => (await import("./a.ts")).default;`,
    { "a.ts": `import { own } from "./h.ts"; export default own + 1;` },
    2,
  ],
  "a module that throws": [
    `const attempt = () => import("./a.ts").then(() => "loaded", (error) => error.message);
     export const state = { tries: 0 };
     const answer = async () => [await attempt(), await attempt()];`,
    {
      "a.ts": `import { state } from "./h.ts"; export const a = 1; throw new Error("failure " + ++state.tries);`,
    },
    ["failure 1", "failure 1"],
  ],
  "a cycle that fails for a passing reason": [
    `const attempt = () => import("./a.ts").then((a) => a.read(), (error) => error.code);
     export const state = { tries: 0 };
     const answer = async () => [await attempt(), await attempt()];`,
    {
      "a.ts": `import { state } from "./h.ts"; export { read } from "./b.ts";
        if (state.tries++ === 0) throw Object.assign(new Error("no disk"), { code: "EIO" });
        export const a = "a";`,
      "b.ts": `import { a } from "./a.ts"; export const read = () => a;`,
    },
    ["EIO", "a"],
  ],
  "require of a module that waits": [
    `const answer = async () => {
      const loading = import("./a.ts");
      ${PAUSE}
      let code;
      try { require("./a.ts"); } catch (error) { code = error.code; }
      return [code, (await loading) === require("./a.ts")];
    };`,
    { "a.ts": `${PAUSE} ${PAUSE} ${PAUSE} export const a = 1;` },
    ["ERR_REQUIRE_ASYNC_MODULE", true],
  ],
  "require just after import()": [
    `const answer = async () => { const later = import("./a.ts"); return require("./a.ts").a === (await later).a; };`,
    { "a.ts": `import "node:os"; export const a = {};` },
    true,
  ],
  "a cycle of require": [
    `import { b } from "./a.ts"; export const h = "h"; const answer = () => b();`,
    {
      "a.ts": `export const a = "a"; export const { b } = require("./b.ts");`,
      "b.ts": `const [a, h] = [require("./a.ts"), require("./h.ts")]; require("./c.ts"); export const b = () => a.a + h.h;`,
      "c.ts": `require("./b.ts"); export {};`,
    },
    "ah",
  ],
  "default imports in a module that is required": [
    `const answer = () => require("./a.ts").default();`,
    {
      "a.ts": `import path from "node:path"; import c from "./c.cjs"; import list from "./list.json";
        export default async () => [path.sep, c(), list, (await import("./c.cjs")).default()];`,
      "c.cjs": `module.exports = () => "c";`,
      "list.json": "[1]",
    },
    ["/", "c", [1], "c"],
  ],
  "CommonJS in TypeScript": [
    `import a from "./a.cts"; import b = require("./a.cts"); const answer = () => [a(), a === b];`,
    { "a.cts": `export = (): string => "a";` },
    ["a", true],
  ],
  JSON: [
    `import a from "./a.json" with { type: "json" }; import b from "./b.json"; import { c } from "./c.json";
     const answer = async () => [a, b, c, (await import("./c.json", { with: { type: "json" } })).default];`,
    { "a.json": '{ "default": "en" }', "b.json": "5", "c.json": '{ "c": 1 }' },
    [{ default: "en" }, 5, 1, { c: 1 }],
  ],
  "import.meta": [
    `const { url, dirname, filename } = import.meta;
     const answer = () => [
       url === import.meta.url && url === "file://" + filename && filename === dirname + "/h.ts",
       import.meta.resolve("./absent.txt") === "file://" + dirname + "/absent.txt",
       import.meta.resolve("fs"),
       import.meta.env === process.env,
     ];`,
    {},
    [true, true, "node:fs", true],
  ],
  "enums, namespaces and parameter properties": [
    `#!/usr/bin/env node
     import { Far } from "./a.ts";
     enum E { A, B = A + 2 } namespace N { export const n = 3; export namespace M { export enum F { X = "x" } } }
     abstract class P { declare d: number; abstract e: number; constructor(public p: number) {} } class Q extends P { e = 1 }
     const answer = () => [E.B, E[0], N.n, N.M.F.X, Far.Y, { ...new Q(4) }];`,
    { "a.ts": "export const enum Far { Y = 7 }" },
    [2, "A", 3, "x", 7, { p: 4, e: 1 }],
  ],
  using: [
    `const seen: string[] = [];
     async function use() {
       using a = { [Symbol.dispose]: () => seen.push("a") };
       await using b = { [Symbol.asyncDispose]: async () => seen.push("b") };
       seen.push("body");
     }
     const answer = () => use().then(() => seen);`,
    {},
    ["body", "b", "a"],
  ],
  accessor: [
    `class A { accessor n: number = 1; static accessor s = 2; }
     const answer = () => [new A().n, A.s, Object.keys(new A())];`,
    {},
    [1, 2, []],
  ],
};

test.each(Object.entries(LINKS))("as in Node and tsc: %s", async (_, [code, files, expected]) => {
  expect(await answerOf(code, files)).toEqual(expected);
});

const STANDARD = `
  const seen: string[] = [];
  const loud = (method: Function, context: ClassMethodDecoratorContext) =>
    function (this: unknown, ...args: unknown[]) { return method.apply(this, args).toUpperCase(); };
  const bound = (_: unknown, { name, addInitializer }: any) => addInitializer(function () { this[name] = this[name].bind(this); });
  const times = (factor: number) => () => (value: number) => value * factor;
  const notes = { seen, add(_: unknown, context: DecoratorContext) { this.seen.push(context.kind); } };
  @notes.add export class A {
    @times(2) field: number = 2;
    @notes.add accessor kept = 1;
    static made = new A("static");
    constructor(private word: string) {}
    @loud #secret() { return this.word; }
    @bound @loud say() { return "say " + this.#secret(); }
  }
  const answer = () => { const { say, field } = new A("it"); return [say(), field, A.made.say(), seen]; };`;

const LEGACY = `
  const seen: string[] = [];
  function loud(target: object, key: string, descriptor: PropertyDescriptor) {
    const method = descriptor.value;
    descriptor.value = function () { return method.call(this).toUpperCase(); };
  }
  const route = (path: string) => (target: any, propertyKey: string) => { target.constructor.routes.push(path + propertyKey); };
  const listed = (made: any) => { seen.push(...made.routes); };
  const column = (target: object, key: string) => { seen.push(key); };
  @listed class A {
    static routes: string[] = [];
    @column id!: number;
    @column size = 1;
    @route("/") @loud say() { return "say"; }
    @loud static make() { return "make"; }
  }
  const answer = () => [new A().say(), A.make(), new A().size, seen.sort()];`;

const LEGACY_ANSWER = ["SAY", "MAKE", 1, ["/say", "id", "size"]];

const tsconfig = (experimentalDecorators) => ({
  "tsconfig.json": '{ "extends": "./base.json", /* a comment */ }',
  "base.json": JSON.stringify({ compilerOptions: { experimentalDecorators } }),
});

test.each([
  ["no tsconfig", {}],
  ["a tsconfig", tsconfig(undefined)],
  ["a tsconfig whose base is not installed", { "tsconfig.json": '{ "extends": "@tsconfig/absent" }' }],
])("decorators of either kind work with %s", async (_, files) => {
  expect(await answerOf(STANDARD, files)).toEqual(["SAY IT", 4, "SAY STATIC", ["accessor", "class"]]);
  expect(await answerOf(LEGACY, files)).toEqual(LEGACY_ANSWER);
});

test("legacy decorators work with experimentalDecorators", async () => {
  expect(await answerOf(LEGACY, tsconfig(true))).toEqual(LEGACY_ANSWER);
});

test("legacy decorators get their types where Reflect.metadata exists", async () => {
  const code = `const seen = []; const note = () => {};
    Reflect.metadata = (key, value) => (_, name) => void seen.push([name ?? "class", key, [value].flat().map((type) => type.name)].join(" "));
    @note class A { @note born!: Date; constructor(size: number) {} }
    delete Reflect.metadata;
    const answer = () => seen.sort();`;
  expect(await answerOf(code, tsconfig(true))).toEqual([
    "born design:type Date",
    "class design:paramtypes Number",
    "class design:type Function",
  ]);
});

test("a decorator of a parameter makes its file's decorators legacy", async () => {
  const code = `const seen = []; const note = (...args) => void seen.push(args[1], typeof args[2]);
    class A { @note say(@note word: string) {} } const answer = () => seen.sort();`;
  expect(await answerOf(code)).toEqual(["number", "object", "say", "say"]);
});

test("experimentalDecorators makes every decorator legacy, and a reload follows it", async () => {
  const handler = `let second; const note = (...args) => { second = typeof args[1]; };
    class A { @note say() {} } export default () => second;`;
  const server = await startPlexus({ files: { "h.ts": handler, ...tsconfig(true) }, config });
  expect((await server.get("/")).text).toBe("string");
  writeTree(server.folder, tsconfig(false));
  await server.order("reload");
  expect((await server.get("/")).text).toBe("object");
});
