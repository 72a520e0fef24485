import fc from "fast-check";
import { expect, test } from "vitest";
import { FrameTracker } from "../../../handlers/node/frames.ts";
import { ResponseReader } from "../../../handlers/node/response-reader.ts";

function* piecesOf(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield bytes.subarray(at, at + size);
    at += size;
  }
}

const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

test("a chunked response reads the same however it is split, and is complete only at its end", () => {
  const chunks = fc.array(
    fc.string({ unit: fc.constantFrom("a", "0", "\r", "\n"), minLength: 1, maxLength: 30 }),
  );
  fc.assert(
    fc.property(chunks, fc.boolean(), sizes, (content, hasTrailers, split) => {
      const text = [
        "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nA: 1\r\nTransfer-Encoding: chunked\r\na: 2\r\n\r\n",
        ...content.map((chunk) => `${chunk.length.toString(16)}\r\n${chunk}\r\n`),
        `0\r\n${hasTrailers ? "B: 3\r\n" : ""}\r\n`,
      ].join("");
      const interim = [];
      const reader = new ResponseReader(false, ({ status }) => interim.push(status));
      for (const piece of piecesOf(Buffer.from(text), split)) {
        expect(reader.complete).toBe(false);
        reader.push(piece);
      }
      expect([interim, reader.head.fields, reader.complete]).toEqual([[103], { a: ["1", "2"] }, true]);
      expect(Buffer.concat(reader.parts).toString()).toBe(content.join(""));
      expect(reader.trailers).toEqual(hasTrailers ? { b: "3" } : undefined);
    }),
  );
});

test("a head has a limit", () => {
  expect(() => new ResponseReader(false).push(Buffer.alloc(2 ** 20 + 1, "a"))).toThrow("more than 1 MiB");
});

function frameOf(size) {
  if (size < 126) return Buffer.concat([Buffer.of(0x82, size), Buffer.alloc(size, 0x7e)]);
  const header = size < 65_536 ? Buffer.of(0x82, 126, 0, 0) : Buffer.of(0x82, 127, ...Array(8).fill(0));
  const width = size < 65_536 ? 2 : 4;
  header.writeUIntBE(size, header.length - width, width);
  return Buffer.concat([header, Buffer.alloc(size, 0x7f)]);
}

test("the ends of frames are found, and nothing else is taken for one", () => {
  const frames = fc.array(fc.constantFrom(0, 1, 125, 126, 65_535, 65_536), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(frames, fc.nat(12), (lengths, cut) => {
      const tracker = new FrameTracker();
      for (const frame of lengths.map(frameOf)) {
        tracker.push(frame.subarray(0, cut));
        expect(tracker.isBetweenFrames).toBe(cut === 0 || cut >= frame.length);
        tracker.push(frame.subarray(cut));
        expect(tracker.isBetweenFrames).toBe(true);
      }
    }),
  );
});
