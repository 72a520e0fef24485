// A list of upstreams.
import { once } from "node:events";
import http from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { keepBusy } from "../../support/load.ts";
import { launch, startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";
import { gather, listening, open } from "./support.ts";

const WELL = async (request, response, name) => response.end(`${name}${await text(request)}`);
const RESETS = ({ socket }) => socket.resetAndDestroy();

/** A member whose `behaviour` a test can change, and which notes each request in `seen`. */
async function member(name: string, behaviour = WELL) {
  const server = http.createServer((request, response) => {
    if (request.url === "/healthz") return void response.writeHead(self.health).end();
    self.seen.push(request);
    self.behaviour(request, response, name);
  });
  const self = {
    server,
    behaviour,
    health: 200,
    seen: [],
    url: `http://127.0.0.1:${await listening(server)}`,
  };
  return self;
}

const gone = () => ({ url: `unix:${join(tree(), "gone.sock")}` });
const mapOf = (members, options = {}) => ({
  "/": { handler: "proxy", to: members.map(({ url }) => url), ...options },
  "/status": "status",
  "/metrics": "metrics",
});
const figuresOf = async (site) => (await site.get("/status?format=json")).json().upstreams;

async function before(members, options = {}) {
  const site = await serveSite({ config: { map: mapOf(members, options) } });
  /** The sorted texts of so many requests in a row. */
  async function ask(count: number, init = {}): Promise<string> {
    const texts: string[] = [];
    while (texts.length < count) {
      const reply = await site.get("/", init);
      texts.push(reply.status === 200 ? reply.text : String(reply.status));
    }
    return texts.sort().join(" ");
  }
  return { ...site, ask, states: async () => (await figuresOf(site)).map(({ up }) => up) };
}

describe("a request", () => {
  test("goes to the least busy member, and equals take turns", async () => {
    const streams = (request, response, name) =>
      request.url === "/long" ? response.write(name) : WELL(request, response, name);
    const site = await before(await Promise.all([..."abc"].map((name) => member(name, streams))));
    expect(await site.ask(6)).toBe("a a b b c c");
    const long = await open(site, "/long");
    const busy = String(await once(long, "data"));
    expect(await site.ask(4)).toBe([..."aabbcc"].filter((name) => name !== busy).join(" "));
    long.destroy();
    await expect.poll(async () => (await figuresOf(site)).map(({ active }) => active)).toEqual([0, 0, 0]);
  });

  test.each(["GET", "POST"])("by %s passes a member that takes no connection", async (method) => {
    const site = await before([gone(), await member("a"), gone()]);
    const headers = { "content-length": 1 };
    expect(await site.ask(3, { method, headers, body: "!" })).toBe("a! a! a!");
    expect(await site.states()).toEqual([false, true, false]);
  });

  test.each([
    ["resets", RESETS],
    ["is silent", () => {}],
    ["answers nonsense", ({ socket }) => socket.end("nonsense")],
    ["dies after its head", ({ socket }) => socket.end("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart")],
    [
      "dies after a chunk",
      ({ socket }) => socket.end("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n"),
    ],
  ])("that is safe to repeat goes on when a member %s", async (_, behaviour) => {
    const bad = await member("bad", behaviour);
    const site = await before([bad, await member("a")], { timeout: "1s" });
    expect([await site.ask(4, { method: "PUT", body: "!" }), bad.seen.length]).toEqual(["a! a! a! a!", 1]);
  });

  test("that is not safe to repeat is never sent twice", async () => {
    const [bad, good] = [await member("bad", RESETS), await member("a")];
    const site = await before([bad, good]);
    expect(await site.ask(3, { method: "POST" })).toBe("502 a a");
    expect([bad.seen.length, good.seen.length]).toEqual([1, 2]);
  });

  test("gets a member's own error, which is no failure", async () => {
    const site = await before([
      await member("busy", (_, response) => response.writeHead(503).end()),
      await member("a"),
    ]);
    expect(await site.ask(4)).toBe("503 503 a a");
  });

  test("tries each member once, and those that rest when no other is left", async () => {
    const members = [await member("a", RESETS), await member("b", RESETS)];
    const site = await before(members);
    expect([await site.ask(1), members.map(({ seen }) => seen.length)]).toEqual(["502", [1, 1]]);
    members[1].behaviour = WELL;
    expect([await site.ask(2), await site.states()]).toEqual(["b b", [false, true]]);
  });

  test("waits out the silence of two members at most", async () => {
    const site = await before(await Promise.all([..."abc"].map((name) => member(name, () => {}))), {
      timeout: "500ms",
    });
    expect([await site.ask(1), (await site.states()).sort()]).toEqual(["504", [false, false, true]]);
  });

  test("whose visitor leaves is not held against the member", async () => {
    const members = [await member("a", () => {}), await member("b", () => {})];
    const site = await before(members);
    const visitor = http.get(site.url).on("error", () => {});
    const [{ socket }] = await Promise.race(members.map(({ server }) => once(server, "request")));
    visitor.destroy();
    await once(socket, "close");
    expect(await figuresOf(site)).toMatchObject(Array(2).fill({ up: true, active: 0, failures: 0 }));
  });

  test("is cut, and not begun again, once the visitor has part of the answer", async () => {
    const members = await Promise.all(
      [..."ab"].map((name) => member(name, (_, response) => response.write("part"))),
    );
    const site = await before(members);
    const seen = gather(await open(site, "/"));
    for (const { server } of members) server.closeAllConnections();
    expect([await seen.closed, members.flatMap(({ seen }) => seen).length]).toEqual([false, 1]);
    expect((await site.states()).sort()).toEqual([false, true]);
  });

  test("for a WebSocket passes a dead member, and keeps its own busy", async () => {
    const good = await member("a");
    new WebSocketServer({ server: good.server });
    const site = await before([gone(), good]);
    const clients = [1, 2].map(() => new WebSocket(`ws://127.0.0.1:${site.port}/`));
    await Promise.all(clients.map((client) => once(client, "open")));
    expect(await figuresOf(site)).toMatchObject([{ up: false }, { active: 2 }]);
    for (const client of clients) client.close();
    await expect.poll(() => figuresOf(site)).toMatchObject([{ active: 0 }, { active: 0 }]);
  });

  test("that has logged in its connection stays with that member", async () => {
    const site = await before([await member("a"), await member("b")]);
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const own = await site.ask(1, { agent, headers: { authorization: "NTLM hello" } });
    expect(await site.ask(3, { agent })).toBe(`${own} ${own} ${own}`);
  });
});

describe("a member that failed", () => {
  test("is tried again after failTimeout", async () => {
    const flaky = await member("a", RESETS);
    const site = await before([flaky, await member("b")], { failTimeout: "300ms" });
    expect(await site.ask(2)).toBe("b b");
    flaky.behaviour = WELL;
    await expect.poll(() => site.ask(4)).toBe("a a b b");
    await expect.poll(site.log).toMatch(/ failed: read ECONNRESET; it now rests\n.* is back\n$/);
  });

  test("rests for as long as its health path says so", async () => {
    const flaky = await member("a");
    const site = await before([flaky, await member("b")], {
      healthPath: "/healthz",
      healthInterval: "20ms",
      failTimeout: 0,
    });
    flaky.health = 503;
    await expect.poll(site.states).toEqual([false, true]);
    expect([await site.ask(4), flaky.seen]).toEqual(["b b b b", []]);
    flaky.health = 204;
    await expect.poll(site.states).toEqual([true, true]);
    expect(await site.ask(4)).toBe("a a b b");
    await expect.poll(site.log).toContain(`${flaky.url} answered its health check with 503`);
  });
});

test("status and metrics show each member, summed over workers and across a reload", async () => {
  const [good, dead] = [await member("a"), gone()];
  const site = await startPlexus({
    config: { workers: { count: 2 }, map: mapOf([good, dead], { failTimeout: "1h" }) },
  });
  await Promise.all(Array.from({ length: 40 }, () => site.get("/")));
  const counted = { host: "", mount: "/", address: good.url, up: true, active: 0, requests: 40, failures: 0 };
  await expect
    .poll(() => figuresOf(site))
    .toMatchObject([counted, { address: dead.url.slice(5), up: false }]);
  expect((await site.get("/status")).text).toMatch(/gone\.sock<\/td><td class="bad">resting/);
  const labels = (address: string): string => `{host="",mount="/",upstream="${address}"}`;
  expect((await site.get("/metrics")).text.split("\n")).toEqual(
    expect.arrayContaining([
      `plexus_upstream_requests_total${labels(good.url)} 40`,
      `plexus_upstream_failures_total${labels(good.url)} 0`,
      `plexus_upstream_active_requests${labels(good.url)} 0`,
      `plexus_upstream_up${labels(dead.url.slice(5))} 0`,
    ]),
  );
  site.configure({ map: mapOf([good]) });
  process.kill(site.pid, "SIGHUP");
  await expect.poll(() => figuresOf(site)).toEqual([counted]);
});

test("killing a member under load loses no GET", async () => {
  const MEMBER = `
    const server = require("http").createServer((_, response) => {
      response.writeHead(200, { "content-length": 10 }).write("whole");
      setTimeout(() => response.end(" body"), 5);
    });
    server.listen(0, "127.0.0.1", () => console.log(server.address().port));`;
  const children = [1, 2, 3].map(() => launch(process.execPath, ["-e", MEMBER]).child);
  const ports = await Promise.all(children.map(({ stdout }) => once(stdout, "data")));
  const members = ports.map((port) => ({ url: `http://127.0.0.1:${Number(port)}` }));
  const site = await startPlexus({ config: { workers: { count: 2 }, map: mapOf(members) } });
  const stop = keepBusy(site.url, { clients: 16 });
  onTestFinished(stop);
  const requestsTo = async (index: number): Promise<number> => (await figuresOf(site))[index].requests;
  for (const index of [0, 1]) {
    await expect.poll(() => requestsTo(index)).toBeGreaterThan((await requestsTo(index)) + 50);
    children[index].kill("SIGKILL");
    await expect.poll(async () => (await figuresOf(site))[index].up).toBe(false);
  }
  await expect.poll(() => requestsTo(2)).toBeGreaterThan((await requestsTo(2)) + 50);
  const { bodies, failures } = await stop();
  expect([[...bodies], failures]).toEqual([["200 whole body"], []]);
});
