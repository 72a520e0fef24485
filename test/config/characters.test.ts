// Characters that come with text pasted from a page or a word processor.
import { join } from "node:path";
import { serve } from "plexus-server";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const FILES = {
  "htdocs/a.bak": "",
  "htdocs/private/": "",
  "htdocs/A\u3000B/": "",
  "htdocs/9.00\u202fPM.png": "",
};

function load(lines: string, encoding: BufferEncoding = "utf8") {
  const folder = tree({ ...FILES, "local.yaml": Buffer.from(`root: htdocs\n${lines}\n`, encoding) });
  const { problems, warnings, describe } = loadConfig({ kind: "file", path: join(folder, "local.yaml") }, {});
  const short = (text: string): string => text.replaceAll(`${folder}/`, "");
  return { errors: short(describe(problems)), warnings: short(describe(warnings)) };
}

const at = (line: number, character: string) =>
  expect.stringMatching(new RegExp(`^local.yaml:${line}: .*${character.replace("+", "\\+")}`, "m"));

test.each([
  ["map:\n  /:\n    exclude: [“a.bak”]", 4, "U+201C LEFT DOUBLE QUOTATION MARK"],
  ["map:\n  /:\n    exclude:\n      - b\n      - ‘a.bak’", 6, "U+2018 LEFT SINGLE QUOTATION MARK"],
  ["map:\n  /: { exclude: [„a.bak“] }", 3, "U+201E DOUBLE LOW-9 QUOTATION MARK"],
  ["map:\n  /: { exclude: [“a.bak, b.bak”] }", 3, "U+201D RIGHT DOUBLE QUOTATION MARK"],
  ["map:\n  /: { exclude: ’a.bak’ }", 3, "U+2019 RIGHT SINGLE QUOTATION MARK"],
  ["map:\n  /:\n    exclude: a.bak\u00a0# old", 4, "U+00A0 NO-BREAK SPACE"],
  ["map:\n  /: { exclude: ＊.bak }", 3, "U+FF0A FULLWIDTH ASTERISK"],
  ["map:\n  /: { exclude: [a.bak，b.bak] }", 3, "U+FF0C FULLWIDTH COMMA"],
  ["map:\n  /: { exclude: a\u200d.bak }", 3, "U+200D ZERO WIDTH JOINER"],
  ["map:\n  /: { exclude: \ufeffa.bak }", 3, "U+FEFF ZERO WIDTH NO-BREAK SPACE"],
  ["x-hidden: &hidden [a\u00ad.bak]\nmap:\n  /: { exclude: *hidden }", 2, "U+00AD SOFT HYPHEN"],
  ["map:\n  /private\u00a0: { auth: { basic: users } }", 3, "U+00A0 NO-BREAK SPACE"],
  ["map:\n  /pri\u200bvate: { deny: all }", 3, "U+200B ZERO WIDTH SPACE"],
  ["map:\n  /private／: { allow: 10.0.0.1 }", 3, "U+FF0F FULLWIDTH SOLIDUS"],
  ["map:\n  /my\u2011files: { deny: all }", 3, "U+2011 NON-BREAKING HYPHEN"],
  ["map:\n  /cgi\u200e: { handler: [time, cgi] }", 3, "U+200E LEFT-TO-RIGHT MARK"],
  ["map:\n  /cgi-bin\u200e: cgi", 3, "U+200E LEFT-TO-RIGHT MARK"],
  ["map:\n  /a: { handler: ./a.ts, auth\u2060: { basic: users } }", 3, "U+2060 WORD JOINER"],
  ["map:\n  /a: { auth: { basic: users, users: [“ann”] } }", 3, "U+201C LEFT DOUBLE QUOTATION MARK"],
  ["hosts:\n  a.test:\n    map:\n      /a\u3164: { deny: all }", 5, "U+3164"],
  ["hosts:\n  a.test\u200b: {}", 3, "U+200B ZERO WIDTH SPACE"],
  ["hosts:\n  a。test: {}", 3, "U+3002 IDEOGRAPHIC FULL STOP"],
  ["deny: 10.0.0.0／8", 2, "U+FF0F FULLWIDTH SOLIDUS"],
  ["map:\n  /a: { allow: [10.0.0.1\u202f] }", 3, "U+202F NARROW NO-BREAK SPACE"],
  ["listen:\u200b80\ncompress: no", 2, "U+200B ZERO WIDTH SPACE"],
])("%j is refused", (lines, line, character) => {
  expect(load(lines)).toEqual({ errors: at(line, character), warnings: "" });
});

test.each([
  ["map:\n  /hello\u00a0: time", 3, "U+00A0 NO-BREAK SPACE"],
  ["map:\n  /: { headers: { X-A: ‘b’ }, fallback: a.html }", 3, "U+2018 LEFT SINGLE QUOTATION MARK"],
  ["log: { error: error.log\u200b }", 2, "U+200B ZERO WIDTH SPACE"],
  ["map:\n  /: { exclude: 9.00\u202fPM.png }", 3, "U+202F NARROW NO-BREAK SPACE"],
  ["map:\n  /A\u3000B: { deny: all }", 3, "U+3000 IDEOGRAPHIC SPACE"],
])("%j voids no rule, and gets a warning", (lines, line, character) => {
  expect(load(lines)).toEqual({ errors: "", warnings: at(line, character) });
});

test.each([
  "l’été.txt",
  "café",
  "’t Hooft",
  "students’",
  "“Draft” notes.txt",
  "2019–2020",
  "資料（２）、案。txt",
  "می\u200cخواهم",
  "👨\u200d👩\u200d👧 ❤\ufe0f 1\ufe0f\u20e3",
])("the name %s is accepted", (name) => {
  const mount = `  /${name}:\n    exclude: ${name}\n    auth:\n      basic: users\n      users: ${name}`;
  expect(load(`# “A comment”\u00a0\nmap:\n${mount}`)).toEqual({ errors: "", warnings: "" });
});

test.each([
  ["GBK", "\xc4\xda\xb2\xbf"],
  ["GBK that is partly UTF-8", "\xc4\xbf\xc2\xbc\xb2\xbf"],
  ["GBK, of one character", "\xb2\xbf"],
  ["Shift_JIS", "\x94\xe9\x96\xa7"],
  ["Shift_JIS katakana", "\x83e\x83X\x83g"],
  ["Windows-1251", "\xf1\xe5\xea\xf0\xe5\xf2"],
])("a rule in %s is refused, and other text gets a warning", (_, name) => {
  const found = at(3, "Save it as UTF-8");
  for (const mount of [`/${name}: { deny: all }`, `/: { exclude: ${name} }`])
    expect(load(`map:\n  ${mount}`, "latin1")).toEqual({ errors: found, warnings: "" });
  expect(load(`map:\n  /${name}: time`, "latin1")).toEqual({ errors: "", warnings: found });
});

test.each(["priv\xe9", "gr\xf6\xdfe", "\xe0-propos", "l\x92\xe9t\xe9", "n\xb01"])(
  "the name %j is accepted in Windows-1252",
  (name) => {
    expect(load(`map:\n  /${name}: { deny: all }`, "latin1")).toEqual({ errors: "", warnings: "" });
  },
);

test("a character that is written as an escape is meant", () => {
  const lines = 'map:\n  "/a\\u00a0b": { deny: all, exclude: "\\u201cc\\u201d" }';
  expect(load(lines)).toEqual({ errors: "", warnings: "" });
});

test("the command refuses with the line, the character and the cure", async () => {
  const cwd = tree({ ...FILES, "local.yaml": "root: htdocs\nmap:\n  /: { exclude: [“a.bak”] }\n" });
  const { code, stderr } = await runPlexus(["check"], { cwd });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(
      'local.yaml:3: map./.exclude.0: this has U+201C LEFT DOUBLE QUOTATION MARK, so the rule would not match. Type " in its place, or write \\u201c inside double quotes if it is meant\n',
    ),
  ]);
});

test("check and the server show a warning, and go on", async () => {
  const server = await startPlexus({ config: { map: { "/now\u200b": "time" } } });
  await expect.poll(server.log).toMatch(/warning.* local.yaml:4: .*U\+200B ZERO WIDTH SPACE/);
  expect(await server.order("check")).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^warning: local.yaml:4: .*U\+200B ZERO WIDTH SPACE.*\n$/),
  });
});

test("serve() refuses the same", async () => {
  const config = { listen: 0, root: "htdocs", map: { "/private\u00a0": { deny: "all" } } };
  await expect(serve(config, { base: tree(FILES) })).rejects.toThrow("U+00A0 NO-BREAK SPACE");
});

test("serve() logs the warnings", async () => {
  const site = await serveSite({ config: { map: { "/now\u200b": "time", "/": { fallback: "indx.html" } } } });
  await expect.poll(site.log).toMatch(/warning.*U\+200B ZERO WIDTH SPACE/);
  await expect.poll(site.log).toMatch(/warning.*fallback.*indx\.html/);
});
