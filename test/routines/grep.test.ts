import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { grep } from "../../src/routines/grep.ts";

async function found(input, pattern, flags = "") {
  const seen = [];
  const calls = await grep(input, pattern, (text, line) => void seen.push(`${line}:${text}`), flags);
  expect(calls).toBe(seen.length);
  return seen;
}

const TEXT = "one Émile\ntwo\n \nthree a.c\n\n\nabc émile\n";

test.each([
  ["émile", "", ["7:abc émile"]],
  ["ÉMILE", "i", ["1:one Émile", "7:abc émile"]],
  ["a.c", "", ["4:three a.c"]],
  [/a.c/g, "", ["4:three a.c", "7:abc émile"]],
  [/^ONE/, "i", ["1:one Émile"]],
  ["e", "v", ["2:two", "3: ", "5:", "6:"]],
  ["two", "p", ["1:one Émile\ntwo"]],
  ["two", "vp", ["4:three a.c", "7:abc émile"]],
])("%s with flags '%s'", async (pattern, flags, expected) => {
  expect(await found(TEXT, pattern, flags)).toEqual(expected);
});

test("stops an endless stream, and closes it, when the callback returns true", async () => {
  const stream = new Readable({ read: () => stream.push("again\n") });
  expect(await grep(stream, "again", async (_, line) => line === 3)).toBe(3);
  expect(stream.destroyed).toBe(true);
});

test("reports a line before the stream has more", async () => {
  const stream = new Readable({ read() {} });
  stream.push("a\n");
  expect(await grep(stream, "a", () => true)).toBe(1);
});

test.each([
  ["a BOM", Buffer.from("\ufeff€ café\nplain\n")],
  ["UTF-16LE", Buffer.from("\ufeff€ café\r\nplain\r\n", "utf16le")],
  ["UTF-16BE", Buffer.from("\ufeff€ café\nplain", "utf16le").swap16()],
  ["Windows-1252", Buffer.from("\x80 caf\xe9\r\nplain", "latin1")],
])("reads %s, a byte at a time", async (_, bytes) => {
  const chunks = [...bytes].map((byte) => Uint8Array.of(byte));
  expect(await found(chunks, "")).toEqual(["1:€ café", "2:plain"]);
});

test("gives the same lines wherever the chunks are cut", async () => {
  const texts = fc.string({ unit: fc.constantFrom("a", "b", "é", "😀", "\n", "\r", "\r\n"), maxLength: 60 });
  await fc.assert(
    fc.asyncProperty(texts, fc.integer({ min: 1, max: 9 }), async (text, size) => {
      const bytes = Buffer.from(text);
      const chunks = [];
      for (let at = 0; at < bytes.length; at += size) chunks.push(bytes.subarray(at, at + size));
      const lines = text.split(/\r\n?|\n/).map((line, index) => `${index + 1}:${line}`);
      expect(await found(chunks, "é")).toEqual(lines.filter((line) => line.includes("é")));
    }),
  );
});

test("refuses an unknown flag, an endless line and an endless paragraph", async () => {
  await expect(found("", "a", "x")).rejects.toThrow('grep takes the flags i, v and p, not "x"');
  const endless = (chunk) =>
    new Readable({
      read() {
        this.push(chunk);
      },
    });
  await expect(found(endless("a".repeat(65_536)), "b")).rejects.toThrow("limit of 16 MiB");
  await expect(found(endless(`${"a".repeat(65_536)}\n`), "b", "p")).rejects.toThrow("limit of 16 MiB");
});

test("lets other work run during a long text", async () => {
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  const seen = [];
  await grep(`${"a line\r\n".repeat(500_000)}last`, "last", (_, line) => seen.push({ line, turned }));
  expect(seen).toEqual([{ line: 500_001, turned: true }]);
});
