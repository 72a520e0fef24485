// The system takes a step for each folder of a path, so a call for each of those folders is what makes depth costly.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { realFile, waysTo } from "../../src/system/files/real-paths.ts";
import { tree } from "../support/tree.ts";

const calls = vi.hoisted(() => ({ count: 0 }));

vi.mock("node:fs", async (original) => {
  const fs = await original<typeof import("node:fs")>();
  const counted =
    (call, cost) =>
    (path, ...rest) => {
      calls.count += cost(path);
      if (calls.count > 20_000) throw new Error("too many calls");
      return call(path, ...rest);
    };
  return {
    ...fs,
    lstatSync: counted(fs.lstatSync, () => 1),
    realpathSync: Object.assign(fs.realpathSync.bind(fs), {
      native: counted(fs.realpathSync.native, (path) => String(path).split("/").length),
    }),
    // Most desktops have some FUSE mount.
    readFileSync: (path, ...rest) =>
      path === "/proc/self/mountinfo"
        ? Buffer.from("90 1 0:50 / /run/user/1/gvfs rw - fuse.gvfsd-fuse gvfsd-fuse rw\n")
        : fs.readFileSync(path, ...rest),
  };
});

const DEPTH = 1100;

test("a link far down a tree costs one look at each folder, beside a remote mount too", () => {
  const root = tree();
  const deep = "/d".repeat(DEPTH);
  mkdirSync(join(root, deep), { recursive: true });
  writeFileSync(join(root, deep, "a (deleted)"), "");
  writeFileSync(join(root, deep, "a"), "");
  symlinkSync("a", join(root, deep, "b"));
  symlinkSync("a (deleted)", join(root, deep, "c"));
  symlinkSync("d", join(root, "top"));
  // What is known of links expires by this clock.
  const now = vi.spyOn(performance, "now").mockReturnValue(1e9);
  const path = `/top${deep.slice(2)}/b`;
  const [real, ways] = [realFile(root + path), waysTo(root, path)];
  now.mockRestore();
  expect(calls.count).toBeLessThan(DEPTH + 100);
  expect(real).toBe(`${root}${deep}/a`);
  expect([ways.length, ways[0], ways.at(-2), ways.at(-1)]).toEqual([
    DEPTH + 1,
    `${root}${deep}/b`,
    `${root}/d/d`,
    `${root}/top`,
  ]);
  expect(realFile(`${root}${deep}/c`)).toBe(`${root}${deep}/a (deleted)`);
});
