import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { DEEPEST, jsonOnOneLine } from "../../../handlers/form/json.ts";
import { fieldsJson, parseUrlEncoded } from "../../../handlers/form-data/fields.ts";
import { readMultipart } from "../../../handlers/form-data/multipart.ts";

describe("URL-encoded", () => {
  const parse = (text, limit = 1000) => parseUrlEncoded(Buffer.from(text), limit);

  test("any fields survive", () => {
    const text = fc.string({ unit: "binary" });
    fc.assert(
      fc.property(fc.array(fc.tuple(text, text)), (pairs) => {
        expect(parse(String(new URLSearchParams(pairs)))).toEqual(pairs);
      }),
    );
  });

  test("odd syntax is read as URLSearchParams reads it", () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(..."&=%+234z") }), (text) => {
        expect(parse(text)).toEqual([...new URLSearchParams(text)]);
      }),
    );
  });

  test("a post from a Windows-1252 page keeps its letters", () => {
    expect(parse("caf%E9=%80+5%0D%0A")).toEqual([["café", "€ 5\r\n"]]);
  });

  test("repeated names make a list, and no name is special", () => {
    expect(fieldsJson(parse("a=1&__proto__=x&a=2&a=3&toString"))).toBe(
      '{"a":["1","2","3"],"__proto__":"x","toString":""}',
    );
  });
});

describe("JSON", () => {
  const parse = (text, limit = 1e6) => jsonOnOneLine(Buffer.from(text), limit);

  test("any object comes out as its compact form", () => {
    fc.assert(
      fc.property(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 5 })), (value) => {
        expect(parse(JSON.stringify(value, null, "\r\n\t "))).toBe(JSON.stringify(value));
      }),
    );
  });

  test("long numbers stay exact, and a BOM is dropped", () => {
    expect(parse('\ufeff{ "n": 12345678901234567890, "x": 1e999 }')).toBe(
      '{"n":12345678901234567890,"x":1e999}',
    );
  });

  test("depth and count are bounded exactly", () => {
    const nested = (depth) => `{"a":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;
    expect(parse(nested(DEEPEST))).toBe(nested(DEEPEST));
    for (const depth of [DEEPEST + 1, 400_000])
      expect(() => parse(nested(depth))).toThrow("nested more than 32 deep");
    expect(parse('{"a":[1,{}],"b":",,["}', 4)).toBe('{"a":[1,{}],"b":",,["}');
    expect(() => parse('{"a":[1,{}],"b":",,["}', 3)).toThrow("more than 3 fields");
  });
});

describe("multipart", () => {
  const content = fc.string({ unit: fc.constantFrom("a", "é", "\r\n", "\r", "-", "--", "--edg") });
  const parts = fc.array(fc.record({ isFile: fc.boolean(), content }), { minLength: 1, maxLength: 5 });
  const encode = (list) =>
    `${list
      .map(({ isFile, content }, index) => {
        const disposition = `form-data; name="f${index}"${isFile ? '; filename="x"' : ""}`;
        return `--edge\r\nContent-Disposition: ${disposition}\r\n\r\n${content}\r\n`;
      })
      .join("")}--edge--\r\n`;

  /** The sizes of the chunks, which repeat. */
  const chunking = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 300 })), {
    minLength: 1,
  });

  function* chunksOf(bytes: Buffer, sizes: number[]): Generator<Buffer> {
    for (let [at, turn] = [0, 0]; at < bytes.length; at += sizes[turn++ % sizes.length])
      yield bytes.subarray(at, at + sizes[turn % sizes.length]);
  }

  async function parse(text, sizes) {
    const body = Readable.from(chunksOf(Buffer.from(text), sizes));
    const save = async (content) => ({ text: String(await buffer(Readable.from(content))) });
    const limits = { maxFields: 10, maxTextSize: 1e6 };
    const { pairs, files } = await readMultipart(body, "multipart/form-data; boundary=edge", limits, save);
    return { fields: pairs, files: files.map(({ field, text }) => [field, text]) };
  }

  test("any parts survive, however the bytes arrive", async () => {
    await fc.assert(
      fc.asyncProperty(parts, chunking, async (list, sizes) => {
        const pairs = (kind) =>
          list.flatMap(({ isFile, content }, at) => (isFile === kind ? [[`f${at}`, content]] : []));
        expect(await parse(encode(list), sizes)).toEqual({ fields: pairs(false), files: pairs(true) });
      }),
      { timeout: 5000 },
    );
  });

  test("a body that is cut short is refused", async () => {
    await fc.assert(
      fc.asyncProperty(parts, fc.nat(), chunking, async (list, cut, sizes) => {
        const text = encode(list);
        await expect(parse(text.slice(0, cut % (text.length - 2)), sizes)).rejects.toMatchObject({
          status: 400,
        });
      }),
      { timeout: 5000 },
    );
  });

  test("any jumble is read or refused, in the same way however it arrives", async () => {
    const pieces = [
      "--edge",
      "\r\n--edge\r\n",
      "\r\n--edge--",
      "\r\n",
      "\r\n\r\n",
      "-",
      "x",
      "Content-Disposition: form-data",
      '; name="a"',
      '; filename="b"',
    ];
    const jumble = fc.string({ unit: fc.constantFrom(...pieces), size: "medium", maxLength: 30 });
    await fc.assert(
      fc.asyncProperty(jumble, chunking, async (text, sizes) => {
        const outcome = (cuts) => parse(text, cuts).catch((error) => error.status ?? Promise.reject(error));
        const whole = await outcome([text.length]);
        expect([200, 400, 413]).toContain(typeof whole === "number" ? whole : 200);
        expect(await outcome(sizes)).toEqual(whole);
      }),
      { timeout: 5000 },
    );
  });
});
