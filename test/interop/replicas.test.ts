import { randomBytes } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { request } from "../support/client.ts";
import { PROJECT, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { startPeer } from "./peer.ts";

const NAMES = ["a", "b", "c"];
const LARGE = randomBytes(20_000_000);

/** HAProxy, with the shipped config, before three replicas. Each has its own copy of the pages, and one store serves all. */
async function startCluster() {
  const folder = tree({ "pages/small.txt": "Hello\n", "pages/large.bin": LARGE });
  const store = join(folder, "records.jsonl");
  const start = (name, port = 0) =>
    startPlexus({
      files: { "who.js": "export default ({ address, scheme }) => ({ address, scheme });" },
      config: {
        listen: `127.0.0.1:${port}`,
        root: join(folder, name),
        trustProxy: "127.0.0.1",
        workers: { stopDelay: "2s" },
        map: {
          "/": { headers: { "x-replica": name } },
          "/health": "health",
          "/who": "./who.js",
          "/form": { handler: "form", store },
        },
      },
    });
  for (const name of NAMES)
    cpSync(join(folder, "pages"), join(folder, name), { recursive: true, preserveTimestamps: true });
  const replicas = await Promise.all(NAMES.map((name) => start(name)));
  const port = await freePort();
  const addresses = replicas.map((replica, index) => [`PLEXUS_${index + 1}`, `127.0.0.1:${replica.port}`]);
  const env = { PLEXUS_BIND: `127.0.0.1:${port}`, ...Object.fromEntries(addresses) };
  const haproxy = await startPeer("/usr/sbin/haproxy", ["-db", "-f", join(PROJECT, "deploy/haproxy.cfg")], {
    port,
    env,
  });
  const get = (target, options = {}) => request(`http://127.0.0.1:${port}`, target, options);
  return { replicas, start, haproxy, get, store };
}

test("replicas agree on ETags, resume each other's downloads, and know the visitor", async () => {
  const { get } = await startCluster();
  for (const target of ["/small.txt", "/large.bin"]) {
    const heads = [];
    for (const _ of NAMES) heads.push((await get(target, { method: "HEAD" })).headers);
    expect(heads.map((head) => head["x-replica"]).sort()).toEqual(NAMES);
    expect(heads.map((head) => head.etag)).toEqual(Array(3).fill(heads[0].etag));
    expect((await get(target, { headers: { "if-none-match": heads[0].etag } })).status).toBe(304);
  }

  const first = await get("/large.bin", { headers: { range: "bytes=0-6999999" } });
  const second = await get("/large.bin", {
    headers: { range: "bytes=7000000-", "if-range": first.headers.etag },
  });
  expect(second.headers["x-replica"]).not.toBe(first.headers["x-replica"]);
  expect([second.status, Buffer.concat([first.bytes, second.bytes]).equals(LARGE)]).toEqual([206, true]);

  const claims = { "x-forwarded-for": "192.0.2.1", "x-forwarded-proto": "https" };
  expect((await get("/who", { localAddress: "127.0.0.9", headers: claims })).json()).toEqual({
    address: "127.0.0.9",
    scheme: "http",
  });
});

test("a rolling restart under load loses no request, and every record is in the one store", async () => {
  const { replicas, start, haproxy, get, store } = await startCluster();
  const agent = new http.Agent({ keepAlive: true });
  let running = true;
  onTestFinished(() => {
    running = false;
    agent.destroy();
  });
  const outcomes = new Set();
  let posts = 0;
  const note = (method) => [
    ({ status, headers }) => outcomes.add(`${method} ${status} ${headers["x-replica"]}`),
    (error) => outcomes.add(`${method} ${error.message}`),
  ];
  // HAProxy may repeat a GET but never a POST, so the posts show that no replica dropped one.
  async function visitor() {
    const headers = { "content-type": "application/json" };
    while (running) {
      await get("/small.txt", { agent }).then(...note("GET"));
      await get("/form", { agent, method: "POST", headers, body: JSON.stringify({ n: posts++ }) }).then(
        ...note("POST"),
      );
    }
  }
  const load = Promise.all(Array.from({ length: 6 }, visitor));

  for (const [index, replica] of replicas.entries()) {
    process.kill(replica.pid, "SIGTERM");
    expect(await replica.exited).toBe(0);
    await start(NAMES[index], replica.port);
    await expect.poll(() => haproxy.log().includes(`replicas/plexus${index + 1} is UP`)).toBe(true);
  }
  running = false;
  await load;

  expect([...outcomes].sort()).toEqual(
    ["GET 200", "POST 201"].flatMap((outcome) => NAMES.map((name) => `${outcome} ${name}`)),
  );
  const saved = readFileSync(store, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line).fields.n);
  expect(saved.sort((a, b) => a - b)).toEqual(Array.from({ length: posts }, (_, n) => n));
});
