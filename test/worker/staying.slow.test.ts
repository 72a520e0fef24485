import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { usableCores } from "../../src/system/process/cpus.ts";
import { isAlive } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const HANDLER = `import { doGet } from "plexus-server";
let served = 0;
let open = 0;
let earlier;
const kept = [];
const acts = {
  count: () => ({ pid: process.pid, served }),
  async overlap() {
    const seen = ++open;
    await new Promise((resolve) => setTimeout(resolve, 5));
    open--;
    return String(seen);
  },
  throw() { throw new Error("one request's failure"); },
  exit: () => process.exit(7),
  spin() { for (;;); },
  hang: () => new Promise(() => {}),
  grow() { for (; kept.length < 200; ) kept.push(Buffer.alloc(2 ** 22, 1)); for (;;); },
  keep(request) { earlier = request; return "kept"; },
  reuse: () => doGet(earlier, "/secret.txt").then(() => "acted for another", ({ name }) => name),
};
export default (request) => (served++, acts[request.rest.slice(1)](request));`;

const staying = (isolate, mount = {}) =>
  serveSite({
    files: { "h.ts": HANDLER, "htdocs/secret.txt": "secret" },
    config: { map: { "/i": { handler: "./h.ts", isolate: { spares: 1, max: 1, ...isolate }, ...mount } } },
  });

const count = async (site) => (await site.get("/i/count")).json();

test("a child serves `requests` requests, and is then replaced", async () => {
  const site = await staying({ requests: 3 });
  const seen = [];
  while (seen.length < 7) seen.push(await count(site));
  expect(seen.map(({ served }) => served)).toEqual([1, 2, 3, 1, 2, 3, 1]);
  const pids = [...new Set(seen.map(({ pid }) => pid))];
  expect(pids).toHaveLength(3);
  await expect.poll(() => pids.map(isAlive)).toEqual([false, false, true]);
});

test("a child has one request at a time", async () => {
  const site = await staying({ requests: 1000, max: 2 });
  const replies = await Promise.all(Array.from({ length: 20 }, () => site.get("/i/overlap")));
  expect(replies.map(({ text }) => text)).toEqual(Array(20).fill("1"));
});

test("a handler that throws keeps its child", async () => {
  const site = await staying({ requests: 10 });
  expect((await site.get("/i/throw")).status).toBe(500);
  expect((await count(site)).served).toBe(2);
});

test.each([
  ["exit", {}, {}, 500],
  ["spin", {}, { timeout: "2s" }, 504],
  ["hang", {}, { timeout: "2s" }, 504],
  ["grow", { memory: "250MB" }, {}, 500],
])("a child that does %s costs only that request", async (act, isolate, mount, status) => {
  const site = await staying({ requests: 10, ...isolate }, mount);
  const { pid } = await count(site);
  expect((await site.get(`/i/${act}`)).status).toBe(status);
  await expect.poll(() => isAlive(pid)).toBe(false);
  expect((await count(site)).served).toBe(1);
});

test("requests that wait behind a crash, or come after a child was killed at rest, are served", async () => {
  const site = await staying({ requests: 100 });
  const replies = await Promise.all(["exit", "count", "count", "count"].map((act) => site.get(`/i/${act}`)));
  expect(replies.map(({ status }) => status)).toEqual([500, 200, 200, 200]);
  process.kill((await count(site)).pid, "SIGKILL");
  expect((await count(site)).served).toBe(1);
});

test("a request that is over cannot act within the next visitor's", async () => {
  const site = await staying({ requests: 10 });
  await site.get("/i/keep");
  expect((await site.get("/i/reuse")).text).toBe("AbortError");
});

test("in a burst, no more children start at once than there are cores", async () => {
  const handler = `import { appendFileSync } from "node:fs";
    const note = (mark) => appendFileSync(new URL("starts", import.meta.url), mark);
    note("(");
    await new Promise((resolve) => setTimeout(resolve, 20));
    note(")");
    export default () => "ok";`;
  const site = await serveSite({
    files: { "h.ts": handler },
    config: { map: { "/i": { handler: "./h.ts", isolate: true } } },
  });
  const replies = await Promise.all(Array.from({ length: 12 }, () => site.get("/i")));
  expect(replies.map(({ text }) => text)).toEqual(Array(12).fill("ok"));
  let loading = 0;
  const atOnce = [...readFileSync(join(site.folder, "starts"), "utf8")].map((mark) =>
    mark === "(" ? ++loading : --loading,
  );
  expect(atOnce.length).toBeGreaterThan(24);
  expect(Math.max(...atOnce)).toBeLessThanOrEqual(usableCores());
});
