import fc from "fast-check";
import { expect, test } from "vitest";
import { RecordParser } from "../../../handlers/fastcgi/records.ts";
import { ending, record, STDERR, STDOUT } from "./fastcgi-backend.ts";

function parse(bytes: Buffer, size: number) {
  const seen = { [STDOUT]: "", [STDERR]: "", ends: [] as number[] };
  const gather = (type) => (piece) => {
    seen[type] += piece.toString("hex");
  };
  const parser = new RecordParser({
    onStdout: gather(STDOUT),
    onStderr: gather(STDERR),
    onEnd: (status) => seen.ends.push(status),
  });
  for (let at = 0; at < bytes.length; at += size) parser.push(bytes.subarray(at, at + size));
  return seen;
}

test("records are read alike however they are cut and padded, and not past the end", () => {
  const records = fc.array(
    fc.tuple(fc.constantFrom(STDOUT, STDERR), fc.uint8Array({ maxLength: 600, size: "max" }), fc.nat(255)),
  );
  fc.assert(
    fc.property(records, fc.nat(3), fc.integer({ min: 1, max: 40 }), (sent, status, size) => {
      const bytes = Buffer.concat([...sent.map((each) => record(...each)), ending(status), Buffer.from("x")]);
      const all = (type) =>
        Buffer.concat(sent.flatMap((each) => (each[0] === type ? [each[1]] : []))).toString("hex");
      expect(parse(bytes, size)).toEqual({ [STDOUT]: all(STDOUT), [STDERR]: all(STDERR), ends: [status] });
    }),
  );
});

test.each([
  [Buffer.from("HTTP/1.1 400 Bad Request"), "not FastCGI"],
  [record(11, "12345678"), "a record of type 11"],
  [record(3, ""), "type 3 and 0 bytes"],
])("other bytes are refused (%#)", (bytes, message) => {
  expect(() => parse(bytes, 3)).toThrow(message);
});
