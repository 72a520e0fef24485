import childProcess from "node:child_process";
import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test, vi } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { exchange, statusesIn } from "../support/client.ts";
import { childrenOf, isAlive, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";

const HANDLER = `import { HttpError, Reply, retrieve } from "plexus-server";
const acts: Record<string, (request) => unknown> = {
  pid: () => String(process.pid),
  who: ({ user, address, rest, query }) => [user, address, rest, query.get("a")],
  echo: (request) => new Reply(request.stream(), { trailers: { done: "yes" } }),
  read: (request) => request.text(),
  file: (request) => retrieve(request, "/i/decline"),
  decline: () => undefined,
  teapot: () => { throw new HttpError(418, "short and stout"); },
  throw: () => { throw new Error("isolated failure"); },
  exit: () => process.exit(7),
  spin: () => { for (;;); },
  grow: () => { for (const kept = []; kept.length < 200; ) kept.push(Buffer.alloc(2 ** 22, 1)); for (;;); },
  cut: () => new Reply((async function* () { yield "part"; process.exit(0); })()),
};
export default (request) => acts[request.path.split("/").at(-1)](request);`;

test("per-request mode gives each request a fresh child, queues the excess, and offers no keep-alive", async () => {
  const workers = { mode: "per-request", spares: 2, max: 3 };
  const config = {
    workers,
    map: { "/": "./h.ts" },
    log: { access: true },
    services: [{ port: 0, handler: "./s.js" }],
  };
  const server = await startPlexus({
    files: { "h.ts": HANDLER, "s.js": "export default () => 'service'" },
    config,
  });
  let most = 0;
  const counting = setInterval(() => (most = Math.max(most, childrenOf(server.pid).length)), 50);
  const pids = await Promise.all(
    Array.from({ length: 8 }, async () => Number((await server.get("/pid")).text)),
  );
  clearInterval(counting);
  expect(new Set(pids).size).toBe(8);
  expect(most).toBeLessThanOrEqual(workers.max + 1);
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
  const text = await exchange(server.port, "GET /pid HTTP/1.1\r\nHost: a\r\n\r\n".repeat(2));
  expect([statusesIn(text), text.includes("Connection: close")]).toEqual([[200], true]);
  expect(await exchange(Number(new URL(server.urls[1]).port), "")).toBe("service");
  await expect.poll(() => server.stdout().match(/GET \/pid/g)).toHaveLength(9);
});

test("per-request mode offers no HTTP/2", async () => {
  const server = await startPlexus({
    files: TLS_FILES,
    config: { listen: { port: 0, tls: TLS }, workers: { mode: "per-request", spares: 1 } },
  });
  expect((await server.get("/", { ALPNProtocols: ["h2", "http/1.1"] })).status).toBe(200);
});

const isolated = (mount) =>
  serveSite({
    files: { "h.ts": HANDLER, "htdocs/i/decline": "file" },
    config: { map: { "/i": { handler: "./h.ts", isolate: true, ...mount }, "/plain": () => "plain" } },
  });

test("an isolated mount has a fresh child for each request, and the whole request and reply", async () => {
  const site = await isolated({ auth: { guard: () => "ann" }, bodySize: "5MB" });
  const pids = [Number((await site.get("/i/pid")).text), Number((await site.get("/i/pid")).text)];
  expect(new Set([...pids, process.pid]).size).toBe(3);
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
  expect((await site.get("/i/who?a=1")).json()).toEqual(["ann", "127.0.0.1", "/who", "1"]);
  const body = randomBytes(4_000_000);
  const echoed = await site.get("/i/echo", { method: "POST", body });
  expect([echoed.bytes.equals(body), echoed.trailers]).toEqual([true, { done: "yes" }]);
  const chunked = {
    method: "POST",
    body: Buffer.alloc(6_000_000),
    headers: { "transfer-encoding": "chunked" },
  };
  expect((await site.get("/i/read", chunked)).status).toBe(413);
  expect((await site.get("/i/decline")).text).toBe("file");
  expect((await site.get("/i/file")).text).toBe("file");
  expect(await site.get("/i/teapot")).toMatchObject({
    status: 418,
    text: expect.stringContaining("short and stout"),
  });
}, 120_000);

test.each([
  ["throw", {}, 500, "isolated failure"],
  ["exit", {}, 500, "exited with code 7"],
  ["spin", { timeout: "300ms" }, 504, "no reply within 300 ms"],
  ["grow", { isolate: { memory: "250MB", spares: 1 } }, 500, "was ended by SIGKILL"],
])("an isolated handler that does %s costs only its own request", async (act, mount, status, logged) => {
  const site = await isolated(mount);
  const before = childrenOf(process.pid);
  expect((await site.get(`/i/${act}`)).status).toBe(status);
  expect(site.log()).toContain(logged);
  expect((await site.get("/plain")).text).toBe("plain");
  await expect.poll(() => before.filter(isAlive)).toHaveLength(before.length - 1);
  await expect.poll(async () => (await site.get("/i/pid")).status).toBe(200);
});

test("a child that dies in mid-body cuts the reply, and one that finds its file broken answers 500", async () => {
  const site = await isolated({ isolate: { spares: 1 } });
  writeTree(site.folder, { "h.ts": "(" });
  await expect(site.get("/i/cut")).rejects.toThrow();
  expect((await site.get("/i/pid")).status).toBe(500);
  expect(site.log()).toContain("does not load");
});

test("an isolated child starts on a Node that cannot open its channel late", async () => {
  const fork = vi.spyOn(childProcess, "_forkChild", "get").mockReturnValue(undefined);
  onTestFinished(() => fork.mockRestore());
  const map = { "/": { handler: "./h.ts", isolate: true } };
  const site = await serveSite({ files: { "h.ts": HANDLER }, config: { map } });
  expect((await site.get("/read", { method: "POST", body: "heard" })).text).toBe("heard");
  expect(fork).toHaveBeenCalled();
});
