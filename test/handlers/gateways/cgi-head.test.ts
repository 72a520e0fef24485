import fc from "fast-check";
import { expect, test } from "vitest";
import { HeadParser, LONGEST_HEAD } from "../../../handlers/common/cgi-head.ts";

function parse(output, pieceSize = output.length) {
  const bytes = Buffer.from(output, "latin1");
  const parser = new HeadParser();
  for (let at = 0; at < bytes.length; at += pieceSize) {
    const parsed = parser.push(bytes.subarray(at, at + pieceSize));
    if (parsed)
      return { ...parsed.head, body: parsed.rest.toString("latin1") + output.slice(at + pieceSize) };
  }
  throw parser.unfinished();
}

test.each([
  ["Content-Type: a/b\n\nhi", { status: 200, fields: { "content-type": ["a/b"] }, body: "hi" }],
  ["content-type:a/b \r\n\n\n", { fields: { "content-type": ["a/b"] }, body: "\n" }],
  ["Status: 404 Gone Away\r\n\r\n", { status: 404 }],
  ["Status: 201\nX-Name: voil\xc3\xa0\n\n", { status: 201, fields: { "x-name": ["voil\xc3\xa0"] } }],
  ["Location: /a?b\n\n", { localRedirect: "/a?b" }],
  ["Location: /a\nContent-Type: text/html\n\n", { localRedirect: "/a" }],
  ["Location: /a\nStatus: 303 See Other\n\n", { status: 303, localRedirect: undefined }],
  ["Location: /a\nSet-Cookie: a=1\n\n", { status: 302, localRedirect: undefined }],
  ["Location: /a#b\n\n", { status: 302, localRedirect: undefined }],
  ["Location: //example.org/\n\n", { status: 302, localRedirect: undefined }],
  ["Location:\nContent-Type: a/b\n\n", { status: 200 }],
  [
    "Status: 200\nContent-Length: 2\nContent-Length: 2\n\n",
    { length: 2, fields: { "content-length": ["2"] } },
  ],
])("reads %j", (output, expected) => {
  expect(parse(output)).toMatchObject(expected);
});

test.each([
  ["", "ended with no output"],
  ["Content-Type: a/b\n", "ended before the empty line"],
  ["Hello, world\n\n", 'sent "Hello, world" where a header belongs'],
  ["Content-Type: a/b\n folded\n\n", "where a header belongs"],
  ["Content-Type : a/b\n\n", "where a header belongs"],
  ["Content-Type: a\rb\n\n", "where a header belongs"],
  ["X-A: 1\n\n", "sent none of Content-Type, Location and Status"],
  ["Status: 101\n\n", "from 200 to 599"],
  ["Status: 2000\n\n", "from 200 to 599"],
  ["Status: 200\nStatus: 500\n\n", "sent status twice"],
  ["Status: 200\nContent-Length: -1\n\n", "not a number of bytes"],
  [`X: ${" ".repeat(LONGEST_HEAD)}`, "over 64 KiB"],
])("refuses faulty output %#", (output, message) => {
  expect(() => parse(output)).toThrow(message);
});

test("the result depends on neither line endings nor how the output is cut", () => {
  const field = fc.tuple(fc.stringMatching(/^x-[a-c]$/), fc.stringMatching(/^[!-~]([ -~]{0,20}[!-~])?$/));
  const ending = fc.constantFrom("\n", "\r\n");
  fc.assert(
    fc.property(
      fc.array(field),
      ending,
      fc.string(),
      fc.integer({ min: 1, max: 50 }),
      (fields, eol, body, size) => {
        const lines = ["Status: 200", ...fields.map(([name, value]) => `${name}: ${value}`), "", body];
        const expected = {};
        for (const [name, value] of fields) expected[name] = [...(expected[name] ?? []), value];
        expect(parse(lines.join(eol), size)).toEqual({ status: 200, fields: expected, body });
      },
    ),
  );
});

test("any output gives a head that can be sent, or a SyntaxError", () => {
  const piece = fc.constantFrom(
    "Status: 200\n",
    "Location:",
    "__proto__",
    "constructor",
    ":",
    " ",
    "\n",
    "\r",
    "\0",
    "/",
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      let values = [];
      try {
        values = Object.values(parse(`${pieces.join("")}\n\n`).fields).flat();
      } catch (error) {
        if (!(error instanceof SyntaxError)) throw error;
      }
      expect(values.join("")).not.toMatch(/[\r\n\0]/);
    }),
  );
});
