import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { loadMask, pixel, region } from "plexus-server";
import { expect, test } from "vitest";
import { tree } from "../support/tree.ts";

const saved = (content) => join(tree({ mask: content }), "mask");

const draw = (mask) =>
  Array.from({ length: mask.height }, (_, y) =>
    Array.from({ length: mask.width }, (_, x) => Number(pixel(mask, x, y))).join(""),
  );

/** Rows of "0" and "1" as numbers of `size` bits. The padding is set, as it is in some real masks. */
const pack = (rows, size, lowBitFirst) =>
  rows
    .flatMap((row) => row.match(new RegExp(`.{1,${size}}`, "g")))
    .map((bits) => [...bits.padEnd(size, "1")])
    .map((bits) => Number.parseInt((lowBitFirst ? bits.reverse() : bits).join(""), 2));

const xbm = (rows, type, size) => `/* A { test } */
#define m_width ${rows[0].length}
#define m_height ${rows.length}
#define m_x_hot 1
static ${type} m_bits[] = {
  ${pack(rows, size, true)
    .map((word) => `0x${word.toString(16)},`)
    .join(" ")} };`;

const FORMATS = {
  raw: (rows) => Buffer.from(pack(rows, 8, true)),
  XBM: (rows) => xbm(rows, "unsigned char", 8),
  "X10 XBM": (rows) => xbm(rows, "short", 16),
  "XBM in UTF-16": (rows) => Buffer.from(`\ufeff${xbm(rows, "char", 8).replaceAll("\n", "\r\n")}`, "utf16le"),
  P1: (rows) => `P1\n# 9 9\n${rows[0].length} ${rows.length}\n${rows.join("\n")}`,
  "P1 with spaces": (rows) =>
    `\ufeffP1 ${rows[0].length}\r\n${rows.length}\r\n${[...rows.join("")].join(" ")}\r\n`,
  P4: (rows) =>
    Buffer.concat([
      Buffer.from(`P4\n#c\n${rows[0].length} ${rows.length}\n`),
      Buffer.from(pack(rows, 8, false)),
    ]),
};

const pictures = fc
  .integer({ min: 1, max: 35 })
  .chain((width) => fc.array(fc.stringMatching(new RegExp(`^[01]{${width}}$`)), { minLength: 1 }));

test.each(Object.keys(FORMATS))("any picture comes back from %s, each time it is saved", (format) => {
  const file = saved("");
  fc.assert(
    fc.property(pictures, (rows) => {
      writeFileSync(file, FORMATS[format](rows));
      expect(draw(format === "raw" ? loadMask(file, rows[0].length, rows.length) : loadMask(file))).toEqual(
        rows,
      );
    }),
    { numRuns: 50 },
  );
});

test("the leftmost pixel is a raw byte's lowest bit, and a P4 byte's highest", () => {
  expect(draw(loadMask(saved(Buffer.of(0x03)), 8, 1))).toEqual(["11000000"]);
  expect(draw(loadMask(saved("P4 8 1\n\n")))).toEqual(["00001010"]);
});

test("outside the bounds is a miss, even on set padding", () => {
  const file = saved(Buffer.of(0xff, 0xff));
  expect(region(file, 3, 2, 2, 1)).toBe(true);
  for (const [x, y] of [
    [3, 0],
    [8, 0],
    [0, 2],
    [-1, 1],
    [0, -0.5],
    [Number.NaN, 0],
  ]) {
    expect(region(file, 3, 2, x, y)).toBe(false);
  }
});

test("a bitmap is parsed once, and keeps its own size", () => {
  const file = saved("P1 2 1 10");
  expect(loadMask(file, 50, 50)).toBe(loadMask(file));
});

test("a raw mask may start as a PBM does", () => {
  expect(loadMask(saved("P4 x"), 8, 4).height).toBe(4);
});

test.each([
  ["abc", [], "not an XBM or a PBM; for a raw mask, give its width and height"],
  ["abc", [9, 2], "a raw mask of 9 by 2 has 4 bytes, not 3"],
  ["abc", [0, 2], "a mask's sides are from 1 to 32768 pixels, not 0 by 2"],
  ["P4\nwide", [], "the PBM header has no width and height"],
  ["P4 32768 32768\n", [], "the PBM ends before its 32768 rows do"],
  ["P1 99999 1\n", [], "not 99999 by 1"],
  ["P1 2 1 12", [], "a PBM's pixels are 0 or 1"],
  ["#define a_width 8\n{0}", [], 'the XBM has no "#define NAME_height"'],
  ["#define a_width 8\n#define a_height 2\n{0x01}", [], "the XBM ends before its 2 rows do"],
  ["#define a_width 8\n#define a_height 1\n{0x100}", [], 'the XBM holds "0x100"'],
])("refuses %j %j", (content, size, message) => {
  expect(() => loadMask(saved(content), ...size)).toThrow(message);
});

test("refuses a file past the limit", () => {
  expect(() => loadMask(saved(Buffer.alloc(2 ** 24 + 1)))).toThrow("larger than the limit of 16 MiB");
});
