import fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { lister } from "../../../handlers/grep/listing.ts";
import { serveSite } from "../../support/site.ts";

// The lister is loaded from its source and the server from the build, so each has a class of its own for requests.
vi.mock("../../../src/site/server-request.ts", () => ({ asServerRequest: (request) => request }));

const AMPLE = { files: 3, folders: 3, length: 10_000 };

test.each([
  [{}, "abc", false],
  [{ files: 2 }, "ab", true],
  [{ folders: 2 }, "ab", true],
  [{ length: 1 }, "a", true],
])("with the limits %j a search covers the folders %s", async (limits, folders, truncated) => {
  const list = lister({ under: "/", excluded: () => false, most: { ...AMPLE, ...limits } }, 1);
  const batches = async (request) => {
    const all = [];
    for await (const { json, truncated } of list(request))
      all.push({ paths: JSON.parse(json).map(({ path }) => path), truncated });
    return all;
  };
  const site = await serveSite({
    files: Object.fromEntries([..."abc"].map((name) => [`htdocs/${name}/x.txt`, "word"])),
    config: { map: { "/batches": batches } },
  });
  const paths = [...folders].map((name) => `/${name}/x.txt`);
  expect((await site.get("/batches")).json()).toEqual([{ paths, truncated }]);
});

test("a folder of over a million entries is not listed, and a search says that it left it out", async () => {
  const site = await serveSite({
    files: { "htdocs/a.txt": "word", "htdocs/vast/a.txt": "word" },
    config: { map: { "/search": "grep" } },
  });
  const { opendirSync } = fs;
  const entry = { name: "a.txt", isFile: () => true };
  const counts = [];
  const spy = vi.spyOn(fs, "opendirSync").mockImplementation((path, options) => {
    if (path !== join(site.folder, "htdocs/vast")) return opendirSync(path, options);
    let count = 0;
    const endless = { readSync: () => ++count && entry, closeSync: () => counts.push(count) };
    return endless as unknown as fs.Dir;
  });
  onTestFinished(() => spy.mockRestore());
  expect(await site.get("/vast/")).toMatchObject({
    status: 500,
    text: expect.stringContaining("This folder has more than 1,000,000 entries"),
  });
  expect((await site.get("/search?format=json&q=word")).json()).toMatchObject({
    results: [{ path: "/a.txt" }],
    truncated: true,
  });
  expect(counts).toEqual([1_000_001, 1_000_001]);
});
