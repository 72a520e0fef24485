// A post is kept whole, or refused with its cause. Bodies are written as bytes, one to a character.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serveSite } from "../../support/site.ts";

const MULTIPART = "multipart/form-data; boundary=edge";
const URL_ENCODED = "application/x-www-form-urlencoded";
const JSON_TYPE = "application/json";
/** 日本語表 in Shift_JIS, whose last byte is a backslash, and Привет in Windows-1251. */
const JAPANESE = "\x93\xfa\x96\x7b\x8c\xea\x95\x5c";
const RUSSIAN = "\xcf\xf0\xe8\xe2\xe5\xf2";

const part = (head: string, content = "v"): string => `--edge\r\n${head}\r\n\r\n${content}\r\n`;
const field = (parameters: string, content = "v"): string =>
  part(`Content-Disposition: form-data; ${parameters}`, content);
const parts = (...list: string[]): string => `${list.join("")}--edge--\r\n`;
const FILE = field('name="f"; filename="a.txt"');

async function post(type: string, body: string) {
  const map = { "/": { handler: "form", store: "posts.jsonl", uploads: "files" } };
  const site = await serveSite({ config: { map } });
  const headers = { "content-type": type, accept: "application/json" };
  const reply = await site.get("/", { method: "POST", headers, body: Buffer.from(body, "latin1") });
  const [store, folder] = [join(site.folder, "posts.jsonl"), join(site.folder, "files")];
  return {
    reply,
    line: existsSync(store) ? readFileSync(store, "utf8") : "",
    record: existsSync(store) ? JSON.parse(readFileSync(store, "utf8")) : undefined,
    uploads: existsSync(folder) ? readdirSync(folder) : [],
  };
}

test.each([
  ["a name in Windows-1252", MULTIPART, parts(field('name="caf\xe9\x80"', "\xe9")), { "café€": "é" }],
  [
    "names that differ in one such byte",
    MULTIPART,
    parts(field('name="\xe9"'), field('name="\xe8"')),
    { é: "v", è: "v" },
  ],
  [
    "a part's charset",
    MULTIPART,
    parts(field('name="a"\r\nContent-Type: text/plain; charset=cp1251', RUSSIAN)),
    { a: "Привет" },
  ],
  [
    "a part in UTF-16",
    MULTIPART,
    parts(field('name="a"\r\nContent-Type: text/plain; charset="utf-16"', "\xff\xfe\xe9\0")),
    { a: "é" },
  ],
  [
    "a late _charset_",
    MULTIPART,
    parts(field(`name="${JAPANESE}"`, JAPANESE), field("name=_charset_", "Shift_JIS")),
    { 日本語表: "日本語表", _charset_: "Shift_JIS" },
  ],
  [
    "the body's charset",
    `${MULTIPART}; charset=windows-1251`,
    parts(field('name="a"', RUSSIAN)),
    { a: "Привет" },
  ],
  [
    "names with marks",
    MULTIPART,
    parts(field('name="a;b=c"'), field('name="a\\"b%22"'), field('name="a\\"')),
    { "a;b=c": "v", 'a"b"': "v", "a\\": "v" },
  ],
  [
    "a folded head, and a bare name",
    MULTIPART,
    parts(part("content-disposition: Form-Data;\r\n NAME=a[*]")),
    { "a[*]": "v" },
  ],
  [
    "a part that ends with its head",
    MULTIPART,
    parts('--edge \r\nContent-Disposition: form-data; name="a"\r\n\r\n', field('name="b"')),
    { a: "", b: "v" },
  ],
  ["a preamble and an epilogue", MULTIPART, `This is MIME.\r\n${parts(field('name="a"'))}Bye.`, { a: "v" }],
  ["Windows-1252", URL_ENCODED, "caf%E9=%93a%E7%E3o%94", { café: "“ação”" }],
  [
    "Windows-1252 in which a letter and a mark happen to be UTF-8",
    URL_ENCODED,
    "a=%84Gru%DF%93&b=%93CAF%C9%94&c=%AB%A0CAF%C9%A0%BB&d=hlj%F3%F0%FE%E9ttur&e=so%85%94%97%93no",
    { a: "„Gruß“", b: "“CAFÉ”", c: "«\xa0CAFÉ\xa0»", d: "hljóðþéttur", e: "so…”—“no" },
  ],
  [
    "UTF-8 under a library's default label",
    `${URL_ENCODED}; charset=ISO-8859-1`,
    "a=%C3%A9&b=%E9",
    { a: "é", b: "é" },
  ],
  [
    "a part in UTF-8 under a library's default label",
    MULTIPART,
    parts(field('name="a"\r\nContent-Type: text/plain; charset=US-ASCII', "\xe6\x97\xa5")),
    { a: "日" },
  ],
  ["UTF-8 under an unknown label", `${URL_ENCODED}; charset=utf8mb4`, "a=%C3%A9", { a: "é" }],
  [
    "Windows-1252 that says so",
    URL_ENCODED,
    "_charset_=windows-1252&a=%C3%A9",
    { _charset_: "windows-1252", a: "Ã©" },
  ],
  ["_charset_", URL_ENCODED, "%CF%F0=%E8%E2&_charset_=windows-1251", { Пр: "ив", _charset_: "windows-1251" }],
  ["an empty _charset_", URL_ENCODED, "_charset_=&a=%EF%BB%BF%C3%A9", { _charset_: "", a: "\ufeffé" }],
  ["a charset", `${URL_ENCODED}; charset=Shift_JIS`, "a=%93%FA", { a: "日" }],
  ["a charset of seven bits", `${URL_ENCODED}; charset=iso-2022-jp`, "a=%1B%24BF%7C%1B%28B", { a: "日" }],
  [
    "one key in two objects, and a pair",
    JSON_TYPE,
    '{"a":[{"a":"a"},{"a":"\\ud83d\\ude00"},"a","a"]}',
    { a: [{ a: "a" }, { a: "😀" }, "a", "a"] },
  ],
])("%s is kept (%s)", async (_, type, body, fields) => {
  const { reply, record } = await post(type, body);
  expect([reply.status, record?.version, record?.fields]).toEqual([201, 1, fields]);
});

test.each([
  ["r\xe9sum\xe9.txt", '"', "", "résumé.txt"],
  [`C:\\docs\\${JAPANESE}.txt`, '"', field('name="_charset_"', "shift_jis"), "日本語表.txt"],
  ["_.txt", `"; filename*=UTF-8''%E6%97%A5%2522.txt`, "", "日%22.txt"],
  ["_.txt", `"; filename*=windows-1251'ru'%CF%F0.txt`, "", "Пр.txt"],
  ["a.mht", '"\r\nContent-Type: multipart/related', "", "a.mht"],
])("the file name %j%s is kept", async (name, rest, later, expected) => {
  const { record } = await post(MULTIPART, parts(field(`name="f"; filename="${name}${rest}`), later));
  expect(record.files).toEqual([expect.objectContaining({ field: "f", name: expected, size: 1 })]);
});

test.each([
  ["Part 2 of the multipart body has no name", part("Content-Disposition: form-data")],
  ["has no name", field('filename="a.txt"')],
  ["has no Content-Disposition", part("Content-Type: text/plain")],
  ["has no Content-Disposition", "--edge\r\n\r\nv\r\n"],
  ["is not form-data", part('Content-Disposition: attachment; name="a"')],
  ["repeats the parameter name", field('name="a"; name="b"')],
  ["repeats content-disposition", field('name="a"\r\nContent-Disposition: form-data; name="b"')],
  ["has parameters that cannot be read", field('name="a"b"')],
  ["splits a name", field('name="a"; filename*0="a"; filename*1="b"')],
  ["has a line that is no header field", field('name="a\nb"')],
  ["has a line that is no header field", field('name="a"\r\noops')],
  ["has a head of over 4 KiB", field(`name="${"a".repeat(5000)}"`)],
  [
    "is a nested multipart",
    field('name="a"\r\nContent-Type: multipart/mixed; boundary=in', "--in\r\n\r\nv\r\n--in--"),
  ],
  ["is encoded as base64", field('name="a"\r\nContent-Transfer-Encoding: base64', "dg==")],
  ["is encoded as gzip", field('name="a"\r\nContent-Encoding: gzip')],
  ["holds its boundary", field('name="a"', "v\r\n--edge--more")],
  ["holds its boundary", field('name="a"', "v\r\n--edges\r\n\r\nmore")],
  ["outside its boundaries", `--edge--\r\n${field('name="a"')}`],
  ["is not valid utf-8", field('name="a"\r\nContent-Type: text/plain; charset=utf-8', "\xe9")],
  ["is not valid utf-8", field('name="a"\r\nContent-Type: image/png', "\x89PNG")],
  ["is not known here", field('name="a"\r\nContent-Type: text/plain; charset=klingon', "\xe9")],
  ["is neither UTF-8 nor Western text", field(`name="a"; filename="${RUSSIAN}.txt"`)],
])("a multipart body that %s is refused (%#)", async (cause, faulty) => {
  const { reply, record, uploads } = await post(MULTIPART, parts(FILE, faulty));
  expect([reply.status, reply.text, record, uploads]).toEqual([
    400,
    expect.stringContaining(cause),
    undefined,
    [],
  ]);
});

test.each([
  ["outside its boundaries", MULTIPART, `\xef\xbb\xbf${parts(field('name="a"'), field('name="b"'))}`],
  ["is not valid utf-8", `${URL_ENCODED}; charset=UTF-8`, "a=%E9"],
  ["is not valid shift_jis", URL_ENCODED, "_charset_=sjis&a=%93"],
  ["is not known here", URL_ENCODED, "_charset_=klingon&a=%E9"],
  ["is neither UTF-8 nor Western text", URL_ENCODED, "a=%CF%F0%E8%E2%E5%F2"],
  ["is neither UTF-8 nor Western text", URL_ENCODED, "a=%83e%83X%83g%81B"],
  ["is neither UTF-8 nor Western text", URL_ENCODED, "a=d%C3%A9j%C3"],
])("a post that %s is refused (%#)", async (cause, type, body) => {
  const { reply, record } = await post(type, body);
  expect([reply.status, reply.text, record]).toEqual([400, expect.stringContaining(cause), undefined]);
});

test.each(['{"a":1,"a":2}', '{"a":"\\ud83d"}'])("the JSON %s is kept as it was written", async (body) => {
  const { reply, line } = await post(JSON_TYPE, body);
  expect([reply.status, line]).toEqual([201, expect.stringContaining(body)]);
});
