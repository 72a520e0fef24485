import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startPlexus } from "../../support/plexus.js";
import { tree } from "../../support/tree.js";

function startForm(folder, config) {
  const form = { handler: "form", store: join(folder, "posts.jsonl"), uploads: join(folder, "files") };
  const files = { "htdocs/": "", "pid.js": "export default () => String(process.pid);" };
  return startPlexus({ files, config: { ...config, map: { "/form": form, "/pid": "./pid.js" } } });
}

const post = (site, fields) =>
  site.get("/form", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(fields),
  });

function storedIds(folder) {
  const lines = readFileSync(join(folder, "posts.jsonl"), "utf8").split("\n");
  expect(lines.pop()).toBe("");
  return lines.map((line) => JSON.parse(line).id);
}

test.each(["lockfile", "fcntl"])(
  "2,000 posts at once to two replicas give 2,000 lines under %s",
  async (locking) => {
    const folder = tree();
    const replicas = await Promise.all(
      [0, 1].map(() => startForm(folder, { locking, workers: { count: 2 } })),
    );
    const replies = await Promise.all(
      Array.from({ length: 2000 }, (_, index) => post(replicas[index % 2], { text: "é".repeat(index * 2) })),
    );
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([201]));
    expect(storedIds(folder).sort()).toEqual(replies.map((reply) => reply.json().id).sort());
  },
);

test("when there is no room a post gets 507, and the store stays whole", async () => {
  const folder = tree();
  const site = await startForm(folder, { workers: { count: 1 } });
  const worker = (await site.get("/pid")).text;
  // A limit on the size of files cuts a write short as a full disk does.
  execFileSync("prlimit", ["--pid", worker, "--fsize=20000"]);
  const first = await post(site, { text: "fits" });
  expect((await post(site, { text: "x".repeat(30_000) })).status).toBe(507);
  expect(storedIds(folder)).toEqual([first.json().id]);

  const body = new FormData();
  body.append("big", new File([Buffer.alloc(30_000)], "big"));
  expect((await fetch(new URL("/form", site.url), { method: "POST", body })).status).toBe(507);
  expect(readdirSync(join(folder, "files"))).toEqual([]);

  const last = await post(site, { text: "fits too" });
  expect(storedIds(folder)).toEqual([first.json().id, last.json().id]);
  expect((await site.get("/pid")).text).toBe(worker);
});
