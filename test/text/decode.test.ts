import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeText, isText, legacyEncoding, parseCharset } from "../../src/text/decode.ts";
import { CHINESE, encode, JAPANESE, POLISH, RUSSIAN } from "./samples.ts";

const AUTO = { charset: "auto" };

test.each([
  ["gbk", CHINESE],
  ["gbk", `${"A long start in English.\n".repeat(5000)}${CHINESE}`],
  ["gbk", `2024年1月2日，第3章第4节${CHINESE}`],
  ["big5", "這是一個用中文寫的文件，裡面有今天的潮汐時間。"],
  ["shift_jis", JAPANESE],
  ["shift_jis", "こんにちは"],
  ["euc-jp", JAPANESE],
  ["euc-kr", "이 문서는 한국어로 쓰여 있습니다."],
  ["windows-1251", RUSSIAN],
  ["koi8-r", RUSSIAN],
  ["ibm866", RUSSIAN],
  ["koi8-u", "Рибальські човни стоять у порту, поки вітер не стихне, а потім їх знову готують до роботи."],
  ["iso-8859-7", "Άλλο καράβι φεύγει από το λιμάνι το πρωί και επιστρέφει στην πόλη μετά τη δύση του ήλιου."],
  ["windows-1253", "Το καράβι φεύγει από το λιμάνι το πρωί και επιστρέφει στην πόλη μετά τη δύση του ήλιου."],
  ["windows-1255", "הסירות של הדייגים יוצאות לים בבוקר, והן לא חוזרות אל הנמל לפני שיורד הלילה על העיר."],
  ["windows-1256", "تخرج القوارب من الميناء في الصباح ولا تعود إلى المدينة قبل الليل."],
  ["windows-874", "การเดินเรือในวันที่ไม่มีลมเป็นเรื่องที่ต้องใช้ความอดทนและเวลาของทุกคน"],
])("%s is detected (%#)", (encoding, text) => {
  const bytes = encode(text, encoding);
  expect(legacyEncoding(bytes, "auto")).toBe(encoding);
  expect(decodeText(bytes, AUTO)).toBe(text);
  expect(isText(bytes, AUTO)).toBe(true);
});

test("GB18030's characters of four bytes, and ISO-2022-JP, are read", () => {
  const bytes = Buffer.concat([encode(CHINESE, "gbk"), Buffer.from("9439fc36", "hex")]);
  expect(legacyEncoding(bytes, "auto")).toBe("gb18030");
  expect(decodeText(bytes, { charset: "gbk" })).toBe(`${CHINESE}😀`);
  expect(decodeText(Buffer.from("\x1b$B$3$s\x1b(B!"), AUTO)).toBe("こん!");
  expect(legacyEncoding(Buffer.from("\x1b(B\x1b[1mbold"), "auto")).toBeUndefined();
});

test.each([
  ["windows-1252", "“Déjà vu” — l’été à Besançon coûte 5 €. Größe, ação, ¿qué?, hyvää yötä"],
  ["windows-1250", POLISH],
  ["gbk", "潮汐"],
])("%s %j leaves doubt, and is read by charset", (charset, text) => {
  expect(legacyEncoding(encode(text, charset), "auto")).toBeUndefined();
  expect(decodeText(encode(text, charset), { charset })).toBe(text);
});

test("charset yields to UTF-8, with a stray byte too, and to what a file announces", () => {
  const charset = "windows-1251";
  expect(decodeText(Buffer.from(CHINESE), { charset })).toBe(CHINESE);
  expect(decodeText(Buffer.from([...Buffer.from(CHINESE), 0xff]), { charset })).toBe(`${CHINESE}\ufffd`);
  expect(decodeText(Buffer.from(`\ufeff${CHINESE}`, "utf16le"), { charset })).toBe(CHINESE);
  const page = "<meta charset=koi8-r>да";
  expect(decodeText(encode(page, "koi8-r"), { charset, markup: true })).toBe(page);
});

test("without charset nothing is detected, so passwords and configs are read as ever", () => {
  const bytes = encode(RUSSIAN, "windows-1251");
  expect(decodeText(bytes)).toBe(decodeText(bytes, { charset: "windows-1252" }));
});

test("noise is in no encoding", () => {
  const noise = fc.uint8Array({ minLength: 200, maxLength: 2000, size: "max" });
  fc.assert(
    fc.property(fc.noBias(noise), (bytes) => void expect(legacyEncoding(bytes, "auto")).toBeUndefined()),
  );
});

test.each([
  ["GB2312", "gbk"],
  ["Shift-JIS", "shift_jis"],
  ["cp932", "shift_jis"],
  ["CP1251", "windows-1251"],
  ["latin2", "iso-8859-2"],
  ["Auto", "auto"],
])("the charset %s is %s", (label, name) => expect(parseCharset(label)).toBe(name));

test("a charset that cannot be is refused", () => {
  expect(() => parseCharset("klingon")).toThrow('such as gbk, shift_jis or windows-1251, not "klingon"');
  expect(() => parseCharset("utf-16")).toThrow("UTF-16 is always recognised");
});
