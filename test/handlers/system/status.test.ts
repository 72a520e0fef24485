import { expect, test } from "vitest";
import { chart } from "../../../handlers/status/chart.ts";
import { startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";

const map = { "/status": "status", "/metrics": "metrics", "/health": "health" };
const files = { "htdocs/a.txt": "hello" };
const fresh = { headers: { connection: "close" } };
const statusOf = async (site) => (await site.get("/status?format=json", fresh)).json();
const requestsAt = (status, prefix) => status.mounts.find(({ mount }) => mount === prefix)?.requests;

test("status and metrics count each mount's requests, errors and time", async () => {
  const busy = () => new Response("", { status: 503 });
  const site = await serveSite({ files, config: { map: { ...map, "/busy": busy } } });
  for (const target of ["/a.txt", "/a.txt", "/visitors-own-words", "/busy"]) await site.get(target);
  const status = await statusOf(site);
  expect(status).toMatchObject({ requests: 4, errors: 1, reloads: 0, workers: [{ pid: process.pid }] });
  expect(status.mounts.filter(({ requests }) => requests > 0)).toMatchObject([
    { mount: "/", requests: 3, errors: 0, statuses: { "2xx": 2, "4xx": 1 } },
    { mount: "/busy", requests: 1, errors: 1 },
  ]);
  expect((await site.get("/status")).text).toContain("<svg viewBox");

  const { text } = await site.get("/metrics");
  expect(text).not.toContain("visitors-own-words");
  for (const line of [
    'plexus_workers{state="serving"} 1',
    'plexus_requests_total{host="",mount="/",code="2xx"} 2',
    'plexus_requests_total{host="",mount="/busy",code="5xx"} 1',
    'plexus_request_duration_seconds_bucket{host="",mount="/",le="+Inf"} 3',
    'plexus_request_duration_seconds_count{host="",mount="/"} 3',
  ]) {
    expect(text.split("\n")).toContain(line);
  }
});

test("the chart scales to its busiest period, with the newest at the right", () => {
  const svg = String(
    chart([
      { requests: 40, errors: 10 },
      { requests: 20, errors: 0 },
    ]),
  );
  expect(svg.match(/<rect[^>]*>/g)).toEqual([
    '<rect x="581" y="0" width="8" height="100" fill="var(--accent)"/>',
    '<rect x="581" y="75" width="8" height="25" fill="var(--bad)"/>',
    '<rect x="591" y="50" width="8" height="50" fill="var(--accent)"/>',
  ]);
});

test("the figures are summed over workers and kept across a reload, which health sits out", async () => {
  const site = await startPlexus({ files, config: { workers: { count: 2 }, map } });
  await Promise.all(Array.from({ length: 40 }, () => site.get("/a.txt", fresh)));
  await expect.poll(async () => requestsAt(await statusOf(site), "/")).toBe(40);
  const before = (await statusOf(site)).workers.map(({ pid }) => pid);
  process.kill(site.pid, "SIGHUP");
  const health = new Set();
  await expect
    .poll(async () => {
      health.add((await site.get("/health", fresh)).status);
      return (await statusOf(site)).workers.map(({ pid }) => before.includes(pid));
    })
    .toEqual([false, false]);
  const after = await statusOf(site);
  expect([after.reloads, requestsAt(after, "/"), [...health]]).toEqual([1, 40, [200]]);
});

test("health turns 503 once the server is told to stop", async () => {
  const site = await startPlexus({ files, config: { workers: { stopDelay: "30s" }, map } });
  expect((await site.get("/health?format=json")).json()).toEqual({ status: "ok" });
  process.kill(site.pid, "SIGTERM");
  await expect.poll(async () => (await site.get("/health")).status).toBe(503);
  expect((await site.get("/health?format=json")).json()).toEqual({ status: "draining" });
  expect((await site.get("/a.txt")).text).toBe("hello");
});
