import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { schedule } from "../../src/transport/batch.ts";

/** Jobs that move a clock of the test's own, and note that they ran. */
function jobs() {
  const ran = [];
  let now = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const spend = (milliseconds) => {
    now += milliseconds;
  };
  const add = (name, milliseconds, isNewcomer) => {
    const run = () => {
      spend(milliseconds);
      ran.push(name);
    };
    schedule({ run }, isNewcomer);
  };
  return { ran, add, spend };
}

test("a burst of newcomers is served in order, and does not hold up a connection that is under way", async () => {
  const { ran, add } = jobs();
  for (const name of "abcde") add(name, 2, true);
  await nextTurn();
  add("KEPT", 1, false);
  await expect.poll(() => ran.join("")).toBe("abKEPTcde");
});

test("newcomers get as long as the others took", async () => {
  const { ran, add } = jobs();
  for (const name of "abcde") add(name, 2, true);
  add("KEPT", 8, false);
  await nextTurn();
  expect(ran.join("")).toBe("KEPTabcd");
  await expect.poll(() => ran.at(-1)).toBe("e");
});

test.each([
  [15, "abcd"],
  [1000, "abcde"],
])(
  "newcomers who waited through %i ms of other work get that time too, up to a bound",
  async (lost, names) => {
    const { ran, add, spend } = jobs();
    for (const name of "abcdef") add(name, 5, true);
    await nextTurn();
    spend(lost);
    await nextTurn();
    expect(ran.join("")).toBe(names);
    await expect.poll(() => ran.at(-1)).toBe("f");
  },
);
