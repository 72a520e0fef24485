import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { rawSocket } from "../support/client.ts";
import { childrenOf, isAlive, run, runPlexus, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const HANDLER = `import { writeSync } from "node:fs";
export default ({ path }) => {
  if (path === "/spin") for (writeSync(1, "spinning\\n"); ; );
  if (path === "/reject") Promise.reject(new Error("stray promise"));
  if (path === "/throw") setImmediate(() => { throw new Error("stray exception"); });
  return String(process.pid);
};`;
const start = (config, more) =>
  startPlexus({ files: { "h.js": HANDLER }, config: { map: { "/": "./h.js" }, ...config }, ...more });
const pidOf = async (server, path = "/") => Number((await server.get(path)).text);

test("while a killed worker is replaced no connection is refused, and a crash loop backs off", async () => {
  const server = await start();
  let pid = await pidOf(server);
  for (let round = 0; round < 4; round++) {
    process.kill(pid, "SIGKILL");
    await expect.poll(() => isAlive(pid), { interval: 5 }).toBe(false);
    const next = await pidOf(server);
    expect(next).not.toBe(pid);
    pid = next;
  }
  expect(server.log()).toMatch(
    /was ended by SIGKILL; replacing it.*the next starts in 100 ms.*the next starts in 200 ms/s,
  );
});

test.each(["pool", "per-request"])(
  "in %s mode a stuck worker is replaced, and the log names the request",
  async (mode) => {
    const server = await start({ workers: { mode, spares: 1, stuckTimeout: "1s" } });
    await expect(server.get("/spin?x")).rejects.toThrow();
    expect((await server.get("/")).status).toBe(200);
    await expect.poll(server.log).toMatch(/stuck for 1000 ms.*GET \/spin\?x[;\n]/);
  },
);

test("a worker that sticks with no request in hand is replaced too", async () => {
  const files = {
    "h.js": "process.on('SIGWINCH', () => { for (;;); }); export default () => String(process.pid);",
  };
  const server = await start({ workers: { stuckTimeout: "1s" } }, { files });
  const [pid] = childrenOf(server.pid);
  process.kill(pid, "SIGWINCH");
  await expect
    .poll(server.log)
    .toContain(`worker ${pid} was ended by SIGKILL: the event loop has been stuck`);
  expect(await pidOf(server)).not.toBe(pid);
});

test("a stray rejection is logged; a stray exception retires the worker without losing a request", async () => {
  const server = await start();
  const pid = await pidOf(server, "/reject");
  expect(await pidOf(server, "/throw")).toBe(pid);
  await expect.poll(() => pidOf(server)).not.toBe(pid);
  expect(server.log()).toMatch(/stray promise.*stray exception/s);
});

test("no child outlives a listener killed with SIGKILL, not even spinning ones", async () => {
  const server = await start({
    workers: { stuckTimeout: 0 },
    map: { "/": "./h.js", "/i": { handler: "./h.js", isolate: true } },
  });
  const family = childrenOf(server.pid).flatMap((pid) => [pid, ...childrenOf(pid)]);
  expect(family).toHaveLength(3);
  server.get("/spin").catch(() => {});
  await expect.poll(server.stdout).toContain("spinning");
  server.child.kill("SIGKILL");
  await expect.poll(() => family.filter(isAlive)).toEqual([]);
});

test.each([
  ["per-request worker", { workers: { mode: "per-request", spares: 1, stuckTimeout: 0 } }],
  ["isolated child", { workers: { stuckTimeout: 0 }, map: { "/": { handler: "./h.js", isolate: true } } }],
  [
    "isolated child of a per-request worker",
    {
      workers: { mode: "per-request", spares: 1, stuckTimeout: 0 },
      map: { "/": { handler: "./h.js", isolate: true } },
    },
  ],
])("a spinning %s ends with a listener killed with SIGKILL", async (_, config) => {
  const server = await start(config);
  server.get("/spin").catch(() => {});
  await expect.poll(server.stdout).toContain("spinning");
  const family = childrenOf(server.pid).flatMap((pid) => [pid, ...childrenOf(pid)]);
  expect(family).not.toEqual([]);
  server.child.kill("SIGKILL");
  await expect.poll(() => family.filter(isAlive)).toEqual([]);
});

test("a later worker that finds a handler broken answers 500 on that mount alone, still guarded", async () => {
  const map = { "/": "./h.js", "/b": { handler: "./b.js", own: 1 }, "/g": { auth: { guard: "./g.js" } } };
  const files = {
    "h.js": HANDLER,
    "b.js": "export default { options: { own: 0 }, create: () => () => 'b' }",
    "g.js": "export default () => true",
  };
  const server = await start({ map }, { files });
  writeTree(server.folder, { "b.js": "(", "g.js": "(" });
  const pid = await pidOf(server);
  process.kill(pid, "SIGKILL");
  await expect.poll(() => isAlive(pid)).toBe(false);
  expect(await Promise.all(["/", "/b", "/g"].map(async (path) => (await server.get(path)).status))).toEqual([
    200, 500, 500,
  ]);
});

test("a port that is taken gets one line with the cause and the cure", async () => {
  const { port } = await start();
  const { code, stderr } = await runPlexus([tree(), "-p", String(port)]);
  expect([code, stderr]).toEqual([
    1,
    `cannot listen on 127.0.0.1:${port}: it is already in use. Stop the program that has it, or choose another port\n`,
  ]);
});

test("the server goes on when standard output is closed, or the log's disk is full", async () => {
  const piped = await start({ log: { access: true } });
  piped.child.stdout.destroy();
  piped.child.stderr.destroy();
  const full = await start({ log: { access: "/dev/full" } });
  await Promise.all([piped.get("/reject"), full.get("/")]);
  await expect.poll(full.log).toContain("cannot write the log /dev/full: no space left on device");
  for (const server of [piped, full]) {
    expect((await server.get("/")).status).toBe(200);
    server.child.kill("SIGTERM");
    expect(await server.exited).toBe(0);
  }
});

test("out of descriptors, the server sheds load and recovers", async () => {
  const server = await start({}, { wrapper: ["bash", "-c", 'ulimit -n 150 && exec "$@"', "-"] });
  const pid = await pidOf(server);
  const clients = await Promise.all(Array.from({ length: 300 }, () => rawSocket(server.port)));
  await Promise.race(clients.map(({ closed }) => closed));
  for (const { socket } of clients) socket.destroy();
  await expect.poll(() => pidOf(server).catch(() => 0)).toBe(pid);
});

test("with 1,000 clients stalled in mid-head, an ordinary request is answered before any times out", async () => {
  const server = await start();
  const stalled = await Promise.all(Array.from({ length: 1000 }, () => rawSocket(server.port)));
  for (const { socket } of stalled) socket.write("GET / HTTP/1.1\r\nHost: a\r\nX");
  expect((await server.get("/")).status).toBe(200);
  expect(stalled.filter(({ received }) => received !== "")).toEqual([]);
});

test("lines from several workers are whole, in every format, with a visitor's text escaped", async () => {
  const agent = `a"\\\xe9\t${"x".repeat(6000)}`;
  for (const [format, pattern] of Object.entries({
    combined:
      /^127\.0\.0\.1 - - \[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\] "GET \/%22 HTTP\/1.1" 200 \d+ "-" "a%22%5c%e9%09x{6000}"$/,
    json: /^\{"time":.*"target":"\/\\"".*"status":200,.*"userAgent":"a\\"\\\\é\\tx{6000}"\}$/,
    pretty: /^\d\d:\d\d:\d\d 200 GET \/%22 \(\d+ B, [\d.]+ ms\) 127\.0\.0\.1$/,
  })) {
    const server = await start({ log: { access: true, format }, workers: { count: 2 } });
    const announcement = server.stdout();
    await Promise.all(
      Array.from({ length: 200 }, () => server.get('/"', { headers: { "user-agent": agent } })),
    );
    const lines = () => server.stdout().slice(announcement.length).split("\n").slice(0, -1);
    await expect.poll(lines).toHaveLength(200);
    expect(lines().filter((line) => !pattern.test(line))).toEqual([]);
  }
});

test("a handler's own children inherit no socket", async () => {
  const files = {
    "h.js":
      'import { execSync } from "node:child_process"; export default () => execSync("ls /proc/$$/fd; true").toString()',
  };
  const server = await start({ listen: [0, 0], pidFile: "pid" }, { files });
  // Whatever the test's own environment leaves open reaches every process below it.
  const { stdout: baseline } = await run("sh", ["-c", "ls /proc/$$/fd; true"]);
  expect((await server.get("/")).text).toBe(baseline);
  expect(readFileSync(join(server.folder, "pid"), "utf8")).toBe(`${server.pid}\n`);
});
