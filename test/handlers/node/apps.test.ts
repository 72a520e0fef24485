// What does not depend on the transport or the place: how apps are found, started and ended, and their faults.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import express from "express";
import Fastify from "fastify";
import Koa from "koa";
import { doGet } from "plexus-server";
import { Server as SocketIo } from "socket.io";
import { io } from "socket.io-client";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket, { WebSocketServer } from "ws";
import { exchange, rawSocket, statusesIn } from "../../support/client.ts";
import { serveSite } from "../../support/site.ts";

const serveMap = (map, config = {}, files = {}) => serveSite({ files, config: { map, ...config } });
const serveListener = (app, keys = {}) => serveMap({ "/": { handler: "node", app, ...keys } });
const UPGRADE = "GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";
const SWITCHED = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n";

test("serve() takes each kind of app as it is, also beside an isolated mount", async () => {
  const closed = [];
  const { get, close } = await serveMap(
    {
      "/express": express().get("/a", (req, res) => res.send(req.url)),
      "/whole": { handler: express().use((req, res) => res.send(req.url)), stripPrefix: false },
      "/koa": new Koa().use((context) => Object.assign(context, { body: context.url })),
      "/fastify": Fastify()
        .get("/a", async ({ url }) => url)
        .addHook("onClose", async () => void closed.push("Fastify")),
      "/server": http.createServer((req, res) => res.end(req.url)).on("close", () => closed.push("server")),
      "/child": { handler: "./child.ts", isolate: { spares: 1 } },
    },
    {},
    { "child.ts": "export default ({ rest }) => rest;" },
  );
  const prefixes = ["/express", "/whole", "/koa", "/fastify", "/server", "/child"];
  const texts = await Promise.all(prefixes.map(async (prefix) => (await get(`${prefix}/a`)).text));
  expect([texts, closed]).toEqual([["/a", "/whole/a", "/a", "/a", "/a", "/a"], []]);
  await close();
  expect(closed.sort()).toEqual(["Fastify", "server"]);
});

test.each([
  [{ handler: "node" }, "map./.app: is required"],
  [{ handler: "node", app: "./none.js" }, "map./.app: there is no TypeScript or JavaScript file"],
  [{ handler: "node", app: "./object.js" }, "map./.app: its default export must be a (req, res) function"],
  [{ handler: "node", app() {}, isolate: true }, "a child process cannot be given a function"],
  [{ handler: Fastify().addHook("onReady", () => Promise.reject(new Error("no database"))) }, "no database"],
])("the mistake in mount %# is named", async (mount, message) => {
  await expect(serveMap({ "/": mount }, {}, { "object.js": "export default {};" })).rejects.toThrow(message);
});

test("under node, an Express app declines what it has no route for, and its source is not served", async () => {
  const files = { "htdocs/a.txt": "file", "htdocs/app.js": "export default (req, res, next) => next();" };
  const app = express().get("/route", (_, res) => res.send("route"));
  const map = {
    "/": { handler: ["node", "retrieve"], app },
    "/other": { handler: "node", app: "./htdocs/app.js" },
  };
  const { get } = await serveMap(map, {}, files);
  expect([(await get("/route")).text, (await get("/a.txt")).text]).toEqual(["route", "file"]);
  expect((await get("/app.js")).status).toBe(404);
});

test("the headers of several middlewares add up, and the body waits for whoever reads it", async () => {
  const setting = (value) => (_, res, next) => {
    res.setHeader("Set-Cookie", `${value}=1`).setHeader("X-Last", value).setHeader("Content-Length", 1);
    next();
  };
  const { get } = await serveMap({
    "/": async (request) => new Response(await request.text(), { headers: { "set-cookie": "own=1" } }),
    "/a": { handler: "node", app: setting("a") },
    "/a/b": { handler: "node", app: setting("b") },
  });
  expect(await get("/a/b", { method: "POST", body: "posted" })).toMatchObject({
    text: "posted",
    headers: { "set-cookie": ["b=1", "a=1", "own=1"], "x-last": "a" },
  });
});

test("a body that middleware has read is an error for the next reader, not an empty one", async () => {
  const { get, log } = await serveMap({
    "/": (request) => request.text(),
    "/a": { handler: "node", app: express.json() },
  });
  const headers = { "content-type": "application/json" };
  expect((await get("/a", { method: "POST", body: "[1]", headers })).status).toBe(500);
  await expect.poll(log).toContain("the request's body has been read already");
});

test("an app that answers, and then stops reading for good, is still heard", async () => {
  const events = [];
  const { port } = await serveListener((req, res) => {
    req.on("data", () => req.pause()).on("error", ({ code }) => events.push(code));
    req.once("data", () => res.end("seen"));
  });
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const client = await rawSocket(port);
  client.socket.write(`PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 900000\r\n\r\n${"x".repeat(300_000)}`);
  while (!client.received.endsWith("seen")) {
    vi.advanceTimersByTime(5000);
    await delay(20);
  }
  vi.useRealTimers();
  await expect.poll(() => events).toEqual(["ECONNRESET"]);
});

test("an app that trusts proxies cannot be told of another visitor", async () => {
  const app = express()
    .set("trust proxy", true)
    .use((req, res) =>
      res.json([req.ip, req.protocol, req.hostname, req.get("x-forwarded-prefix") ?? "none"]),
    );
  const { get } = await serveMap({ "/": app });
  const claims = { for: "192.0.2.7", proto: "https", host: "other.example", prefix: "/other" };
  const headers = Object.fromEntries(
    Object.entries(claims).map(([name, value]) => [`x-forwarded-${name}`, value]),
  );
  expect((await get("/", { headers: { ...headers, host: "a.example" } })).json()).toEqual([
    "127.0.0.1",
    "http",
    "a.example",
    "none",
  ]);
});

test("rules, doGet, rate limits and the access log see an app as any handler", async () => {
  const { get, folder, close } = await serveMap(
    {
      "/app": {
        handler: http.createServer((req, res) => res.writeHead(201).end(req.url)),
        rateLimit: { requests: 2, per: "1h" },
      },
      "/via": (request) => doGet(request, "/app/inner"),
    },
    { rules: [{ match: "/old/*", rewrite: "/app/*" }], log: { access: "access.log" } },
  );
  expect([(await get("/old/a?b")).text, (await get("/via")).text]).toEqual(["/a?b", "/inner"]);
  expect((await get("/app")).status).toBe(429);
  await close();
  expect(readFileSync(join(folder, "access.log"), "utf8")).toContain('"GET /old/a?b HTTP/1.1" 201 4 ');
});

test("an app that never answers meets the mount's timeout, and hears of it", async () => {
  const closed = [];
  const server = http
    .createServer((_, res) => res.on("close", () => closed.push("response")))
    .on("upgrade", (_, socket) => socket.on("close", () => closed.push("socket")));
  const { get, port } = await serveMap({ "/": { handler: server, timeout: "50ms" } });
  expect((await get("/")).status).toBe(504);
  expect(statusesIn(await exchange(port, UPGRADE))).toEqual([504]);
  await expect.poll(() => closed).toEqual(["response", "socket"]);
});

test("an app's own timeout calls it back, or else is a 504", async () => {
  const { get } = await serveListener((req, res) =>
    res.setTimeout(20, req.url === "/heard" ? () => res.end("late") : undefined),
  );
  expect([(await get("/heard")).text, (await get("/")).status]).toEqual(["late", 504]);
});

const thrower = (message) => () => {
  throw new Error(message);
};

test.each([
  ["throws", thrower("at once"), "at once"],
  ["rejects", async () => thrower("later")(), "later"],
  ["destroys its socket", (req) => req.socket.destroy(), "closed its socket before its response had ended"],
  ["writes what is not HTTP", (req) => req.socket.write("hello\r\n\r\n"), "is not an HTTP response"],
  ["gives a status that there is not", (_, res) => res.writeHead(700).end(), "not 700"],
])("a listener that %s gives a 500, and the log its cause", async (_, listener, cause) => {
  const { get, log } = await serveListener(listener);
  expect((await get("/")).status).toBe(500);
  await expect.poll(log).toContain(cause);
});

test.each([
  ["fails halfway", (_, res, next) => res.write("half", () => next(new Error("no more"))), "no more"],
  ["sends too little", (_, res) => res.setHeader("Content-Length", 9).end("half"), "after 4 of its 9 bytes"],
  ["sends too much", (_, res) => res.setHeader("Content-Length", 2).end("half"), "longer than its stated 2"],
])("the reply of a listener that %s is cut", async (_, listener, cause) => {
  const { get, log } = await serveListener(listener);
  await expect(get("/")).rejects.toThrow();
  await expect.poll(log).toContain(cause);
});

test("a failure after the answer is only logged", async () => {
  const { get, log } = await serveListener((_, res) => res.end("whole") && thrower("afterwards")());
  expect((await get("/")).text).toBe("whole");
  await expect.poll(log).toMatch(/failed after it had answered[\s\S]*afterwards/);
});

test("early hints go ahead, no type is made up, and HTTP/1.0 gets its stream", async () => {
  const { port } = await serveListener((_, res) => {
    res.writeEarlyHints({ link: "</a.css>; rel=preload" });
    res.write("a", () => res.end("b"));
  });
  const modern = await exchange(port, "GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
  expect(statusesIn(modern)).toEqual([103, 200]);
  expect(modern).toContain("Link: </a.css>; rel=preload\r\n");
  expect(modern).not.toContain("Content-Type");
  expect(await exchange(port, "GET / HTTP/1.0\r\n\r\n")).toMatch(/^HTTP\/1.1 200 OK\r\n.*\r\n\r\nab$/s);
});

test("a server's checkContinue decides on an upload", async () => {
  const server = http.createServer().on("checkContinue", (req, res) => {
    if (req.url === "/no") return res.writeHead(417).end();
    res.writeContinue();
    req.resume().on("end", () => res.end());
  });
  const { port } = await serveMap({ "/": server });
  const head = (path) =>
    `PUT ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n`;
  expect(statusesIn(await exchange(port, head("/no")))).toEqual([417]);
  expect(statusesIn(await exchange(port, `${head("/yes")}x`))).toEqual([100, 200]);
});

test("an upgrade is guarded, is a plain request where nothing listens for it, and can be dropped", async () => {
  const dropping = http.createServer().on("upgrade", (_, socket) => socket.destroy());
  const { port } = await serveMap({
    "/": http.createServer((_, res) => res.writeHead(204).end()),
    "/dropped": dropping,
    "/guarded": { handler: dropping, deny: "127.0.0.1" },
  });
  const statuses = ["/", "/dropped", "/guarded"].map(async (path) =>
    statusesIn(await exchange(port, UPGRADE.replace("/", path))),
  );
  expect(await Promise.all(statuses)).toEqual([[204], [400], [403]]);
});

test("what follows an upgrade reaches the app, and a drain closes only between frames", async () => {
  let own: Duplex;
  const server = http.createServer().on("upgrade", (_, socket) => {
    own = socket.on("data", (data) => socket.write(data));
    socket.write(`${SWITCHED}\x01\x08`);
  });
  const site = await serveMap({ "/": server }, { workers: { grace: "10s" } });
  const client = await rawSocket(site.port);
  client.socket.write(`${UPGRADE}early`);
  await expect.poll(() => client.received).toBe(`${SWITCHED}\x01\x08early`);
  const drained = site.stopAccepting();
  own.write("est");
  own.end("dropped");
  expect(await client.closed).toBe(`${SWITCHED}\x01\x08earlyest\x88\x02\x03\xe9`);
  await drained;
});

test.each([["polling"], ["websocket"], ["polling", "websocket"]].map((list) => [list]))(
  "socket.io works under a prefix, by %j",
  async (transports) => {
    const server = http.createServer(express().get("/page", (_, res) => res.send("page")));
    new SocketIo(server).on("connection", (socket) =>
      socket.on("ask", (text, answer) => answer([text, socket.handshake.address])),
    );
    const { url, get } = await serveMap({ "/chat": server });
    const client = io(url.replace("localhost", "127.0.0.1"), {
      path: "/chat/socket.io",
      transports,
      reconnection: false,
    });
    onTestFinished(() => void client.close());
    expect(await client.emitWithAck("ask", "é")).toEqual(["é", "127.0.0.1"]);
    await expect.poll(() => client.io.engine.transport.name).toBe(transports.at(-1));
    expect(await client.emitWithAck("ask", "again")).toEqual(["again", "127.0.0.1"]);
    expect((await get("/chat/page")).text).toBe("page");
    expect((await get("/chat/socket.io/socket.io.js")).text).toContain("Socket.IO v4");
  },
);

test("Fastify's server takes upgrades too", async () => {
  const app = Fastify();
  const sockets = new WebSocketServer({ server: app.server });
  sockets.on("connection", (socket, req) => socket.send(req.url));
  const { url } = await serveMap({ "/api": app });
  const socket = new WebSocket(`${url.replace("http", "ws")}api/live`);
  onTestFinished(() => socket.terminate());
  expect(String((await once(socket, "message"))[0])).toBe("/live");
});
