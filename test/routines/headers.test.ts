import fc from "fast-check";
import { addHeader, mimeHeader, parseHeaders, Reply, splitQuery, unparseHeaders } from "plexus-server";
import { describe, expect, test } from "vitest";

describe("splitQuery", () => {
  test.each([
    ["", []],
    ["one+two", ["one", "two"]],
    ["c%2B%2B+a%20b", ["c++", "a b"]],
    ["a++b", ["a", "", "b"]],
    ["caf%C3%A9+caf%E9", ["café", "café"]],
    ["100%+%zz+%2541", ["100%", "%zz", "%41"]],
  ])("%s", (query, words) => expect(splitQuery(query)).toEqual(words));

  test("undoes encoding and joining", () => {
    const words = fc.array(fc.string({ unit: "grapheme", minLength: 1 }));
    const encode = (list) => list.map(encodeURIComponent).join("+");
    fc.assert(fc.property(words, (list) => void expect(splitQuery(encode(list))).toEqual(list)));
  });
});

describe("parseHeaders", () => {
  test.each([
    ["", {}],
    ["\r\nA: body", {}],
    ["A: 1\r\nB:2 \r\n\r\nC: body", { a: "1", b: "2" }],
    ["A: 1\nB:\n", { a: "1", b: "" }],
    ["Subject: one \r\n  two\r\n\tthree\r\nTo : a:b", { subject: "one two three", to: "a:b" }],
    ["Set-Cookie: a\nset-cookie: b\nSET-COOKIE: c", { "set-cookie": ["a", "b", "c"] }],
    ["Constructor: x", { constructor: "x" }],
    [Buffer.from("A: voilà"), { a: "voil\xc3\xa0" }],
  ])("%j", (text, headers) => expect(parseHeaders(text)).toEqual(headers));

  test.each(["no colon", ": x", " A: 1", "A B: 1", "A: 1\rB: 2", "A: \0", "A: 文", "__proto__: x"])(
    "refuses %j",
    (text) => expect(() => parseHeaders(text)).toThrow(SyntaxError),
  );

  test("limits the head and not the body", () => {
    const longest = `A:${" ".repeat(65_533)}x`;
    expect(parseHeaders(`${longest}\r\n\r\n${"body".repeat(1e5)}`)).toEqual({ a: "x" });
    expect(() => parseHeaders(`${longest}x\r\n\r\n`)).toThrow("limit of 64 KiB");
    expect(() => parseHeaders(`${longest}\r\nB: 1`)).toThrow("limit of 64 KiB");
  });

  test("gives what a Reply takes, or a SyntaxError", () => {
    const text = fc.string({ unit: fc.constantFrom("a", "B:", " ", "\r\n", "\n", "\r", "\0", "é", "文") });
    fc.assert(
      fc.property(text, (input) => {
        try {
          const headers = parseHeaders(input);
          expect(new Reply(null, { headers }).headers).toEqual(headers);
        } catch (error) {
          if (!(error instanceof SyntaxError)) throw error;
        }
      }),
    );
  });

  test("undoes unparseHeaders", () => {
    const value = fc.string().map((text) => text.trim());
    const values = fc.oneof(value, fc.array(value, { minLength: 2 }));
    const table = fc.dictionary(fc.stringMatching(/^[a-z][a-z0-9-]*$/), values);
    fc.assert(
      fc.property(table, (headers) => void expect(parseHeaders(unparseHeaders(headers))).toEqual(headers)),
    );
  });
});

test("addHeader adds exactly one field", () => {
  const headers = { vary: "Accept" };
  addHeader(headers, "Vary: Origin,\r\n Cookie\r\n");
  expect(() => addHeader(headers, "A: 1\r\nB: 2")).toThrow(SyntaxError);
  expect(headers).toEqual({ vary: ["Accept", "Origin, Cookie"] });
});

test("unparseHeaders writes a line for each value, and lets none split", () => {
  expect(unparseHeaders({ "set-cookie": ["a", "b"], age: 3, gone: undefined })).toBe(
    "Set-Cookie: a\r\nSet-Cookie: b\r\nAge: 3\r\n",
  );
  expect(() => unparseHeaders({ a: "1\r\nB: 2" })).toThrow(TypeError);
});

test("mimeHeader writes a whole head", () => {
  expect(mimeHeader(404, "text/plain", { "content-length": 2 })).toMatch(
    /^HTTP\/1\.1 404 Not Found\r\nDate: [\w ,:]{25} GMT\r\nContent-Type: text\/plain\r\nContent-Length: 2\r\n\r\n$/,
  );
  expect(mimeHeader(101, undefined, { Date: undefined, upgrade: "echo" })).toBe(
    "HTTP/1.1 101 Switching Protocols\r\nUpgrade: echo\r\n\r\n",
  );
  expect(() => mimeHeader(99)).toThrow("a status is from 100 to 599, not 99");
});
