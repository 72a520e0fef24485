import fc from "fast-check";
import { expect, test } from "vitest";
import { parseMap } from "../../../handlers/imagemap/parse.ts";
import { contains, polygon } from "../../../handlers/imagemap/shapes.ts";

const parse = (text) => parseMap(Buffer.from(text));
const coordinate = fc.integer({ min: -20, max: 20 });
const point = fc.record({ x: coordinate, y: coordinate });

test("a rectangle holds the same pixels in every dialect", () => {
  fc.assert(
    fc.property(point, point, point, (a, b, click) => {
      const within = (axis) => (click[axis] - a[axis]) * (click[axis] - b[axis]) <= 0;
      for (const map of [
        parse(`rect u ${a.x},${a.y} ${b.x},${b.y}`).maps,
        parse(`rect (${a.x},${a.y}) (${b.x},${b.y}) u`).maps,
        parse(`<area coords="${a.x},${a.y},${b.x},${b.y}" href=u>`).maps,
        parse(`n rect ${a.x} ${a.y} ${b.x - a.x} ${b.y - a.y} u`).maps.get("n"),
      ]) {
        expect(contains(map.areas[0].shape, click)).toBe(within("x") && within("y"));
      }
    }),
  );
});

test("a polygon holds its corners, and is the same reversed or mirrored", () => {
  const holds = (corners, click) => contains(polygon(corners.flatMap(({ x, y }) => [x, y])), click);
  const mirror = ({ x, y }) => ({ x: y, y: x });
  fc.assert(
    fc.property(fc.array(point, { minLength: 3 }), point, (corners, click) => {
      expect(corners.every((corner) => holds(corners, corner))).toBe(true);
      expect(holds(corners.toReversed(), click)).toBe(holds(corners, click));
      expect(holds(corners.map(mirror), mirror(click))).toBe(holds(corners, click));
    }),
  );
});

test("any text is read, and each fault names a line of it", () => {
  const words = [
    "rect ",
    "circle ",
    "poly ",
    "default ",
    "base ",
    "bitmask ",
    "n ",
    "1,2 ",
    "3 ",
    "(",
    ")",
    '"',
    "#",
  ];
  const unit = fc.constantFrom(...words, "\n", "\n", "<area ", "coords=", ">", "http://[", "\0");
  fc.assert(
    fc.property(fc.string({ unit, size: "medium" }), (text) => {
      const lines = text.split("\n").length;
      expect(parse(text).faults.filter(({ line }) => !(line >= 1 && line <= lines))).toEqual([]);
    }),
  );
});

test.each([
  ["poly u ", "1,2 "],
  ["poly ", "(1,2)"],
  ["rect ", "("],
  ["rect u", " "],
  ["n title ", "a "],
  ["<area ", "a=b "],
])("a line of %j and half a mebibyte of %j is read", (start, piece) => {
  expect(() => parse(`${start}${piece.repeat(2 ** 19 / piece.length)}x`)).not.toThrow();
});
