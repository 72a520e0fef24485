import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";
import { CHINESE, encode, JAPANESE, POLISH } from "./samples.ts";

const BROWSER = { headers: { accept: "text/html" } };
const gbk = (text) => encode(text, "gbk");
const ENGLISH = "A long start in English.\n".repeat(30_000);

async function expectTypes(config, cases) {
  const files = Object.fromEntries(cases.map(([name, bytes]) => [`htdocs/${name}`, bytes]));
  const site = await serveSite({ files, config });
  for (const [name, bytes, type] of cases) {
    const reply = await site.get(`/${name}`);
    expect([name, reply.headers["content-type"], reply.bytes.equals(Buffer.from(bytes))]).toEqual([
      name,
      type,
      true,
    ]);
  }
  return site;
}

test("text is labelled with the encoding that is detected, and translated from it", async () => {
  const site = await expectTypes({}, [
    ["a.txt", gbk(CHINESE), "text/plain; charset=gbk"],
    ["README", gbk(CHINESE), "text/plain; charset=gbk"],
    ["a.html", gbk(CHINESE), "text/html; charset=gbk"],
    ["a.md", encode(JAPANESE, "shift_jis"), "text/markdown; charset=shift_jis"],
    ["large.txt", gbk(CHINESE.repeat(2000)), "text/plain; charset=gbk"],
    ["late.txt", gbk(ENGLISH + CHINESE), "text/plain; charset=gbk"],
    ["mail.txt", "\x1b$B$3$s\x1b(B", "text/plain; charset=iso-2022-jp"],
    ["wide.txt", Buffer.from("No byte-order mark", "utf16le"), "text/plain; charset=utf-16le"],
    ["doubt.txt", encode(POLISH, "windows-1250"), "text/plain"],
  ]);
  expect((await site.get("/a.md", BROWSER)).text).toContain("<title>港の案内</title>");
});

test("charset is for text that is not UTF-8 and names no encoding", async () => {
  const polish = (text) => encode(text, "windows-1250");
  const site = await expectTypes({ charset: "CP1250" }, [
    ["a.md", polish(POLISH), "text/markdown; charset=windows-1250"],
    ["late.txt", polish(ENGLISH + POLISH), "text/plain; charset=windows-1250"],
    ["utf8.txt", POLISH, "text/plain; charset=utf-8"],
    ["cut.txt", `${"a".repeat(4095)}ż${ENGLISH}`, "text/plain; charset=utf-8"],
    ["meta.html", gbk(`<meta charset=gbk>${CHINESE}`), "text/html"],
    ["late.html", gbk(`${" ".repeat(2000)}<meta charset=gbk>${CHINESE}`), "text/html"],
    ["a.css", gbk(`@charset "gbk"; /* ${CHINESE} */`), "text/css"],
    ["binary", Buffer.from("01fffe8002", "hex"), "application/octet-stream"],
  ]);
  expect((await site.get("/a.md", BROWSER)).text).toContain(POLISH.trim());
});

test("an unknown charset stops the start", async () => {
  await expect(serveSite({ config: { charset: "gkb" } })).rejects.toThrow(/charset.*not "gkb"/);
});
