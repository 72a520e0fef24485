import { promises as disk } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { basename, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { serveShare } from "./support.ts";

test("a form that fails halfway takes back its own files, and none of another program's", async () => {
  const site = await serveShare();
  const at = (name: string) => join(site.root, name);
  const { link } = disk;
  const spy = vi.spyOn(disk, "link").mockImplementation(async (from, to) => {
    if (basename(String(to)) === "last") {
      await disk.writeFile(at("new"), "them");
      await disk.rename(at("new"), at("replaced"));
      await disk.appendFile(at("edited"), " and theirs");
      await disk.unlink(at("folder"));
      await disk.mkdir(at("folder/theirs"), { recursive: true });
      await disk.writeFile(at("last"), "them");
    }
    return link(from, to);
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  const names = ["own", "replaced", "edited", "folder", "last"];
  const { status } = await site.post("/", Object.fromEntries(names.map((name) => [name, "ours"])));
  expect([status, site.all()]).toEqual([409, ["edited", "folder", "folder/theirs", "last", "replaced"]]);
  expect(["replaced", "edited", "last"].map(site.read)).toEqual(["them", "ours and theirs", "them"]);
});
