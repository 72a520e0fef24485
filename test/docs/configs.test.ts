import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { BUILT_INS } from "../../src/built-ins.ts";
import { loadConfig } from "../../src/config/load.ts";
import { describeProblem } from "../../src/config/problems.ts";
import { checkMounts } from "../../src/setup/check-mounts.ts";
import { CompiledCode } from "../../src/setup/compiled-code.ts";
import { Modules } from "../../src/setup/modules.ts";
import { planMount } from "../../src/setup/plan.ts";
import { tree } from "../support/tree.ts";
import { APPS, blocks, EXAMPLE_FILES, read } from "./manual.ts";
import { SCHEMA } from "./surface.ts";

const editor = z.fromJSONSchema(SCHEMA);
const editorAccepts = (yaml) => editor.safeParse(parse(yaml, { merge: true })).success;

/** The mistakes in the keys, the mounts and their options. What the machine lacks is none of the example's. */
async function mistakesIn(yaml) {
  const stub = "export default () => 'stub';";
  const files = {
    ...EXAMPLE_FILES,
    ...Object.fromEntries(Object.keys(APPS).map((name) => [`conf/${name}`, stub])),
    "conf/report.ts": stub,
    "conf/convert.ts": stub,
    "conf/local.yaml": yaml,
  };
  const { config, problems } = loadConfig({ kind: "file", path: join(tree(files), "conf/local.yaml") }, {});
  const modules = new Modules(config, BUILT_INS, new CompiledCode());
  const { mounts } = await checkMounts(config, BUILT_INS, problems);
  for (const mount of [...mounts.values()].flat()) await planMount(mount, "all", modules, problems);
  return problems
    .map(describeProblem)
    .filter((text) => !/ cannot be used: |^user: (only root|there is no)/.test(text));
}

test.each(blocks("yaml").map(({ place, content }) => [place, content]))(
  "the config at %s is good, to the server and to an editor",
  async (_, yaml) => {
    expect(await mistakesIn(yaml)).toEqual([]);
    expect(editorAccepts(yaml)).toBe(true);
  },
);

test("an editor accepts the tour's config", () => {
  expect(editorAccepts(read("conf/local.yaml"))).toBe(true);
});

test.each([
  "compress: Yes",
  "log: { access: off }",
  "map:\nlimits:\nhandlerPath:\nservices:",
  "x-anything: [1]",
  `workers:\n  mode: \${PLEXUS_UNSET:-pool}`,
  "map: { __default__: grep }",
  "map: { /a: { listing: no, pageSize: '20' } }",
  "map: { /a: { handler: ./greet.ts, greeting: Hi, isolate: yes } }",
  "hosts: { a.example: { map: { /a: { handler: proxy, to: 'http://127.0.0.1:1', timeout: 5s } } } }",
])("both accept %j", async (yaml) => {
  expect(await mistakesIn(yaml)).toEqual([]);
  expect(editorAccepts(yaml)).toBe(true);
});

test.each([
  "roto: htdocs",
  "compress: maybe",
  "allow:",
  "workers: { mode: threads }",
  "map: { /a: { auth: } }",
  "map: { /a: { lsting: no } }",
  "map: { /a: { handler: proxy } }",
  "map: { /a: { handler: grep, to: /b } }",
  "map: { /a: { handler: ./greet.ts, auth: { basci: users } } }",
  "hosts: { a.example: { map: { /a: { handler: time, zone: UTC } } } }",
])("both refuse %j", async (yaml) => {
  expect(await mistakesIn(yaml)).not.toEqual([]);
  expect(editorAccepts(yaml)).toBe(false);
});
