import fc from "fast-check";
import { expect, test } from "vitest";
import { compareKeys, naturalKey, sortRange } from "../../src/text/order.ts";

const ascending = (a, b) => a - b;

test("a range holds what a whole sort would put there, and no item is lost", () => {
  const place = fc.nat(3000);
  const property = fc.property(
    place,
    fc.integer({ min: 1, max: 5000 }),
    place,
    place,
    (length, kinds, start, count) => {
      const items = Array.from({ length }, (_, index) => (index * 7919) % kinds);
      const sorted = items.toSorted(ascending);
      Array.from(sortRange(items, ascending, start, start + count));
      expect(items.slice(start, start + count).join()).toBe(sorted.slice(start, start + count).join());
      expect(items.sort(ascending).join()).toBe(sorted.join());
    },
  );
  fc.assert(property, { seed: 1 });
});

test.each([0, 25_000, 49_500])("the page at %d takes few comparisons, in short steps", (start) => {
  const items = Array.from({ length: 50_000 }, (_, index) => (index * 7919) % 50_000);
  const steps = [0];
  const counting = (a, b) => {
    steps[steps.length - 1]++;
    return a - b;
  };
  for (const _ of sortRange(items, counting, start, start + 500)) steps.push(0);
  expect(items[start]).toBe(start);
  expect(Math.max(...steps)).toBeLessThan(3000);
  expect(steps.reduce((sum, count) => sum + count)).toBeLessThan(items.length * 8);
});

test("keys compare as lists of numbers and characters do, however large the numbers", () => {
  const tokens = (text) => text.match(/\d+|\D/g) ?? [];
  const compareTokens = (a, b) =>
    /\d/.test(a) && /\d/.test(b) ? Number(BigInt(a) - BigInt(b)) : a.charCodeAt(0) - b.charCodeAt(0);
  const expected = (a, b) =>
    a.map((token, at) => (at < b.length ? compareTokens(token, b[at]) : 0)).find(Boolean) ??
    a.length - b.length;
  const piece = fc.constantFrom(
    "a",
    "-",
    "0",
    "00",
    "1",
    "9",
    "1073741823",
    "1073741824",
    "9007199254740993",
  );
  const text = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join(""));
  const property = fc.property(text, text, text, (start, oneEnd, otherEnd) => {
    const [a, b] = [start + oneEnd, start + otherEnd];
    const first = naturalKey(a);
    expect(Math.sign(compareKeys(first, naturalKey(b, first)))).toBe(
      Math.sign(expected(tokens(a), tokens(b))),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
