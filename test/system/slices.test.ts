import { once } from "node:events";
import { readdirSync, realpathSync } from "node:fs";
import { readlink } from "node:fs/promises";
import { join } from "node:path";
import type { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { copyOfSlice, rawFile } from "../../src/system/files/slices.ts";
import { tree } from "../support/tree.ts";

test("a copy that is abandoned while it waits for its reader closes its file", async () => {
  const file = realpathSync(join(tree({ large: "x".repeat(2 ** 20) }), "large"));
  const target = (fd: string) => readlink(`/proc/self/fd/${fd}`).catch(() => "");
  const isOpen = async () => (await Promise.all(readdirSync("/proc/self/fd").map(target))).includes(file);
  const copy = copyOfSlice(rawFile(file));
  await once(copy, "readable");
  await expect.poll(() => (copy as PassThrough).writableLength).toBeGreaterThan(0);
  expect(await isOpen()).toBe(true);
  copy.destroy();
  await expect.poll(isOpen).toBe(false);
});
