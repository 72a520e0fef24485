import { randomBytes } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { basic, HASHES } from "../guards/support.ts";
import { freePort } from "../handlers/gateways/support.ts";
import { exchange, request, statusesIn } from "../support/client.ts";
import { PROJECT, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { startPeer } from "./peer.ts";

const NAMES = ["a", "b", "c"];
const LARGE = randomBytes(20_000_000);
const SHIPPED = join(PROJECT, "deploy/haproxy.cfg");

/** HAProxy, with the shipped config, before three replicas. Each has its own copy of the pages, and one store serves all. */
async function startCluster({ address = "127.0.0.1", config = SHIPPED } = {}) {
  const folder = tree({ "pages/small.txt": "Hello\n", "pages/large.bin": LARGE });
  const store = join(folder, "records.jsonl");
  const start = (name, port = 0) =>
    startPlexus({
      files: {
        "who.js": "export default ({ address, scheme }) => ({ address, scheme });",
        users: `ann:${HASHES.sha1}\n`,
      },
      config: {
        listen: `127.0.0.1:${port}`,
        root: join(folder, name),
        trustProxy: "127.0.0.1",
        workers: { stopDelay: "2s" },
        limits: { wrongPasswords: 2 },
        map: {
          "/": { headers: { "x-replica": name } },
          "/health": "health",
          "/who": "./who.js",
          "/form": { handler: "form", store },
          "/login": "./who.js",
          "/limited": { handler: "./who.js", rateLimit: { requests: 2, per: "1h" } },
          "/private": { handler: "./who.js", auth: { basic: "users" } },
        },
      },
    });
  for (const name of NAMES)
    cpSync(join(folder, "pages"), join(folder, name), { recursive: true, preserveTimestamps: true });
  const replicas = await Promise.all(NAMES.map((name) => start(name)));
  const port = await freePort();
  const addresses = replicas.map((replica, index) => [`PLEXUS_${index + 1}`, `127.0.0.1:${replica.port}`]);
  const env = { PLEXUS_BIND: `${address}:${port}`, ...Object.fromEntries(addresses) };
  const haproxy = await startPeer("/usr/sbin/haproxy", ["-db", "-f", config], {
    port,
    env,
  });
  const get = (target, options = {}) => request(`http://127.0.0.1:${port}`, target, options);
  return { replicas, start, haproxy, port, get, store };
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

/** The statuses of `count` requests, made one after another. */
async function statusesOf(count: number, ask: (n: number) => Promise<{ status: number }>) {
  const statuses: number[] = [];
  for (let n = 0; n < count; n++) statuses.push((await ask(n)).status);
  return statuses;
}

const FIVE_PASS = [200, 200, 200, 200, 200, 429];

test("each replica has its own count of requests, and of wrong passwords", async () => {
  const { get } = await startCluster();
  expect(await statusesOf(9, () => get("/limited"))).toEqual([...Array(6).fill(200), 429, 429, 429]);
  const guess = (n: number) => get("/private", { headers: { authorization: basic("ann", `guess ${n}`) } });
  expect(await statusesOf(9, guess)).toEqual([...Array(6).fill(401), 429, 429, 429]);
});

test.each([
  ["an IPv4 socket", "127.0.0.1"],
  ["a socket that shows IPv4 as IPv6", "[::ffff:127.0.0.1]"],
])("HAProxy limits /login across the replicas, on %s", async (_, address) => {
  const { get } = await startCluster({ address });
  const replies = [];
  for (let n = 0; n < 6; n++)
    replies.push(await get("/login", { headers: { "x-forwarded-for": `192.0.2.${n}` } }));
  expect(replies.map(({ status }) => status)).toEqual(FIVE_PASS);
  expect([...new Set(replies.slice(0, 5).map(({ headers }) => headers["x-replica"]))].sort()).toEqual(NAMES);
  const { headers, text } = replies[5];
  expect([headers["retry-after"], headers["x-replica"], text]).toEqual([
    "60",
    undefined,
    "Too many requests. Try again in a minute.\n",
  ]);
  expect(await statusesOf(6, () => get("/login", { localAddress: "127.0.0.9" }))).toEqual(FIVE_PASS);
  expect(await statusesOf(6, () => get("/small.txt"))).toEqual(Array(6).fill(200));
});

test("HAProxy's limit holds for each spelling of the path, and for no other path", async () => {
  const { get } = await startCluster();
  expect(await statusesOf(6, () => get("/login"))).toEqual(FIVE_PASS);
  const expected = {
    "/login/": 429,
    "/login/a?b": 429,
    "/login?%zz": 429,
    "/login;a": 429,
    "/LOGIN": 429,
    "//login": 429,
    "/%6cogin": 429,
    "/./login": 429,
    "/a/../login": 429,
    "/a/%2e%2e//login": 429,
    "/login/%zz": 400,
    "/%zz/../login": 400,
    "/%00/../login": 429,
    "/logins": 404,
    "/docs/login": 404,
    "/small.txt?/login": 200,
  };
  const seen = {};
  for (const target of Object.keys(expected)) seen[target] = (await get(target)).status;
  expect(seen).toEqual(expected);
});

test("HAProxy counts an IPv6 address by its /64", async () => {
  // Loopback has one IPv6 address, so the PROXY protocol names the visitors.
  const text = readFileSync(SHIPPED, "utf8").replace(/^ *bind .*/m, "$& accept-proxy");
  const { port } = await startCluster({ config: join(tree({ "haproxy.cfg": text }), "haproxy.cfg") });
  async function from(visitor: string) {
    const head = "GET /login HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
    return { status: statusesIn(await exchange(port, `PROXY TCP6 ${visitor} ::1 1024 80\r\n${head}`))[0] };
  }
  expect(await statusesOf(6, (n) => from(`2001:db8:0:2:${n}000::${n}`))).toEqual(FIVE_PASS);
  expect(await from("2001:db8:0:3::1")).toEqual({ status: 200 });
});
