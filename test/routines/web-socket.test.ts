import { once } from "node:events";
import { webSocket } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const echo = (socket) => socket.on("message", (message) => socket.send(message));

const socketSite = (onOpen, options = {}, mount = {}) =>
  serveSite({
    config: { map: { "/ws": { handler: (request) => webSocket(request, onOpen, options), ...mount } } },
  });

function connect(site, options = {}, protocols = []) {
  const client = new WebSocket(`ws://127.0.0.1:${site.port}/ws`, protocols, options).on("error", () => {});
  onTestFinished(() => client.terminate());
  return client;
}

async function connected(site, options = {}, protocols = []) {
  const client = connect(site, options, protocols);
  await once(client, "open");
  return client;
}

const closeCode = async (client) => (await once(client, "close"))[0];

test("carries messages, on the best subprotocol", async () => {
  const client = await connected(await socketSite(echo, { protocols: ["v2", "v1"] }), {}, ["v1", "v2"]);
  client.send("hello");
  expect([String((await once(client, "message"))[0]), client.protocol]).toEqual(["hello", "v2"]);
});

test("answers 426 to a plain request", async () => {
  expect(await (await socketSite(echo)).get("/ws")).toMatchObject({
    status: 426,
    headers: { upgrade: "websocket" },
  });
});

test("comes after the guards", async () => {
  await expect(connected(await socketSite(echo, {}, { deny: "127.0.0.1" }))).rejects.toThrow("403");
});

test.each([
  ["http://site.example", undefined, true],
  ["http://site.example:81", undefined, false],
  ["https://other.example", undefined, false],
  ["null", undefined, false],
  ["https://other.example", ["https://Other.example/"], true],
  ["https://other.example.net", ["https://other.example"], false],
  ["https://other.example", "*", true],
])("the Origin %s, with origins %j, gets in: %s", async (origin, origins, welcome) => {
  const attempt = connected(await socketSite(echo, { origins }), {
    origin,
    headers: { host: "site.example" },
  });
  const outcome = await attempt.then(
    () => "open",
    ({ message }) => message,
  );
  expect(outcome).toBe(welcome ? "open" : "Unexpected server response: 403");
});

test.each([
  [undefined, 1024 * 1024],
  [10, 10],
])("with messageSize %s, closes with 1009 past %i bytes", async (messageSize, limit) => {
  const client = await connected(await socketSite(echo, { messageSize }));
  client.send(Buffer.alloc(limit));
  expect((await once(client, "message"))[0]).toHaveLength(limit);
  client.send(Buffer.alloc(limit + 1));
  expect(await closeCode(client)).toBe(1009);
});

function fail() {
  throw new Error("out of cheese");
}

test.each([
  ["the callback throws", fail],
  ["the callback rejects", async () => fail()],
  ["a listener throws", (socket) => socket.on("message", fail)],
  ["a listener rejects", (socket) => socket.once("message", async () => fail())],
])("closes with 1011 and logs it if %s", async (_, onOpen) => {
  const site = await socketSite(onOpen);
  const client = connect(site).on("open", () => client.send("go"));
  expect(await closeCode(client)).toBe(1011);
  expect(site.log()).toMatch(/the WebSocket handler at \/ws failed.*out of cheese/s);
});

test("drops a peer that answers no ping, and keeps one that does", async () => {
  const site = await socketSite(echo, { heartbeat: 200 });
  const alive = await connected(site);
  expect(await closeCode(await connected(site, { autoPong: false }))).toBe(1006);
  await once(alive, "ping");
  expect(alive.readyState).toBe(WebSocket.OPEN);
});

test("closes every socket with 1001 at a reload", async () => {
  const site = await startPlexus({
    files: {
      "ws.js": `import { webSocket } from "plexus-server"; export default (request) => webSocket(request, () => {});`,
    },
    config: { map: { "/ws": "./ws.js" } },
  });
  const clients = await Promise.all(Array.from({ length: 30 }, () => connected(site)));
  process.kill(site.pid, "SIGHUP");
  expect(await Promise.all(clients.map(closeCode))).toEqual(Array(30).fill(1001));
  expect(site.log()).not.toContain("Warning");
});
