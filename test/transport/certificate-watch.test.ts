import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { pairName, watchCertificates } from "../../src/transport/tls/certificates.ts";
import { readPair } from "../../src/transport/tls/key-files.ts";
import { issue } from "../support/certificates.ts";
import { tree, writeTree } from "../support/tree.ts";

vi.mock("../../src/transport/tls/key-files.ts", { spy: true });

const site = await issue("site");
const other = await issue("other");

function watch(files) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  vi.mocked(readPair).mockClear();
  const folder = tree(files);
  const tls = { cert: join(folder, "cert"), key: join(folder, "key") };
  const [renewed, warnings] = [[], []];
  const { stop } = watchCertificates(
    { listen: [{ tls }], hosts: {} },
    {},
    (pems) => renewed.push(pems[pairName(tls)]),
    ({ message }) => warnings.push(message),
  );
  onTestFinished(() => {
    stop();
    vi.useRealTimers();
  });
  /** Lets `count` seconds pass, and gives those in which the pair was read. */
  async function readsIn(count) {
    const seconds = [];
    for (let second = 1; second <= count; second++) {
      const before = vi.mocked(readPair).mock.calls.length;
      vi.advanceTimersByTime(1000);
      while (vi.getTimerCount() === 0) await nextTurn();
      if (vi.mocked(readPair).mock.calls.length > before) seconds.push(second);
    }
    return seconds;
  }
  return { folder, renewed, warnings, readsIn };
}

test("a pair that fails is read ever more rarely, and at once when it changes", async () => {
  const { folder, renewed, warnings, readsIn } = watch({ cert: site.cert, key: other.key });
  expect(await readsIn(200)).toEqual([1, 2, 4, 8, 16, 32, 64, 124, 184]);
  expect(warnings).toEqual([expect.stringContaining("does not match")]);
  writeTree(folder, { key: site.key });
  expect(await readsIn(100)).toEqual([1]);
  expect(renewed).toEqual([site.key + site.cert]);
});

test("a fault that a passing failure hid is logged", async () => {
  const { warnings, readsIn } = watch({ cert: site.cert, key: other.key });
  vi.mocked(readPair).mockRejectedValueOnce(new Error("too many open files"));
  await readsIn(10);
  expect(warnings).toEqual(["too many open files", expect.stringContaining("does not match")]);
});
