import { expect, test } from "vitest";
import { Pacer } from "../../src/system/pacer.ts";

async function job(name, slices, log, pacer = new Pacer()) {
  for (let slice = 0; slice < slices; slice++) {
    await pacer.pause();
    log.push(name);
  }
}

test("a turn of the event loop holds one slice, however many jobs there are", async () => {
  const log = [];
  const mark = () => log.push("|") < 30 && setImmediate(mark);
  setImmediate(mark);
  await Promise.all([..."abcde"].map((name) => job(name, 2, log)));
  expect(log.join("")).toMatch(/^(\|[a-e]){10}$/);
});

test("a new job gets every other slice, and the old ones the rest", async () => {
  const log = [];
  const old = Array.from({ length: 20 }, () => job("old", 20, log));
  await job("timer", 15, log);
  const from = log.length;
  await job("new", 3, log);
  expect(log.slice(from).length).toBeLessThanOrEqual(6);
  expect(log.slice(from)).toContain("old");
  await Promise.all(old);
});

test("a job ends at its next pause once its signal is aborted", async () => {
  const log = [];
  const controller = new AbortController();
  const running = job("a", 5, log, new Pacer(controller));
  controller.abort(new Error("gone"));
  await expect(running).rejects.toThrow("gone");
  expect(log).toEqual([]);
});
