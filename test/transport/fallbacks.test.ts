// A real server on a Node that lacks one undocumented part. docs/architecture.md says what each lack costs.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import tls from "node:tls";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { exchange, rawSocket, request2, session2, statusesIn } from "../support/client.ts";
import { serveSite } from "../support/site.ts";
import { bodiesIn, CLOSE, get } from "./raw-requests.ts";

const map = {
  "/": ({ path }) => `[${path}]`,
  "/slow": () => new Promise((resolve) => setTimeout(resolve, 30, "[slow]")),
  "/never": ({ signal }) => once(signal, "abort"),
};
const start = (config = {}) => serveSite({ config: { fastLane: false, map, ...config } });

/** Calls `change` in place of each `emit` of this event by a node:http server. */
function intercept(event, change) {
  const { emit } = http.Server.prototype;
  const spy = vi.spyOn(http.Server.prototype, "emit").mockImplementation(function (name, ...args) {
    const pass = () => emit.call(this, name, ...args);
    return name === event ? change(pass, ...args) : pass();
  });
  onTestFinished(() => spy.mockRestore());
}

/** Makes a flag stay false, whoever sets it. */
function ignoreFlag(prototype, name) {
  Object.defineProperty(prototype, name, { get: () => false, set() {}, configurable: true });
  onTestFinished(() => void Reflect.deleteProperty(prototype, name));
}

const dropDrain = (pass, socket) => pass() && socket.removeAllListeners("drain");

describe.each([
  ["takes no notice of `_paused`", () => ignoreFlag(net.Socket.prototype, "_paused")],
  ["does not listen for `drain`", () => intercept("connection", dropDrain)],
])("where node:http %s", (_, lack) => {
  test("thousands of pipelined requests are all answered", async () => {
    lack();
    const paths = Array.from({ length: 6000 }, (_, index) => `/${index}`);
    const text = paths.map((path) => get(path)).join("") + get("/end", CLOSE);
    expect(bodiesIn(await exchange((await start()).port, text))).toEqual([...paths, "/end"]);
  });

  test("a client with over 20,000 waiting is cut off", async () => {
    lack();
    expect(await exchange((await start()).port, get("/never") + get("/").repeat(20_001))).toBe("");
  });
});

test("where node:http does not listen for `finish`, a connection ends with its first reply", async () => {
  intercept("request", (pass, _, response) => response.removeAllListeners("finish") && pass());
  const text = await exchange((await start()).port, get("/1") + get("/2", CLOSE));
  expect(bodiesIn(text)).toEqual(["/1"]);
  expect(text).toContain(`\r\n${CLOSE}`);
});

test("where `listening` starts no deadline, a slow first head gets its 408, and a later one is closed", async () => {
  intercept("listening", () => false);
  const { port } = await start({ limits: { headerTimeout: "200ms", keepAliveTimeout: "200ms" } });
  expect(statusesIn(await exchange(port, "GET / HT"))).toEqual([408]);
  const client = await rawSocket(port);
  client.socket.write(get("/"));
  await once(client.socket, "data");
  client.socket.write("GET / HT");
  expect(statusesIn(await client.closed)).toEqual([200]);
});

test.each([
  [true, ["slow"]],
  [false, []],
])("with no `httpAllowHalfOpen` and fastLane %s, a half-closed client gets %j", async (fastLane, bodies) => {
  ignoreFlag(http.Server.prototype, "httpAllowHalfOpen");
  const client = await rawSocket((await start({ fastLane })).port);
  client.socket.end(get("/slow"));
  expect(bodiesIn(await client.closed)).toEqual(bodies);
});

test("a Node whose responses cannot be given a socket refuses an app at the start", async () => {
  const { assignSocket } = http.ServerResponse.prototype;
  onTestFinished(() => void Object.assign(http.ServerResponse.prototype, { assignSocket }));
  http.ServerResponse.prototype.assignSocket = undefined;
  await expect(start({ map: { "/": http.createServer() } })).rejects.toThrow(
    `Node ${process.version} cannot give an app a response`,
  );
});

describe("where a TLS socket does not lead to its connection", async () => {
  const authority = await issue("A");
  const visitors = await Promise.all(["ann", "bob", "cy"].map((name) => issue(name, { issuer: authority })));

  async function startSecure() {
    const lack = vi.spyOn(net, "Socket").mockImplementation(class {});
    const site = await serveSite({
      files: { ...TLS_FILES, ca: authority.cert },
      config: {
        listen: { port: 0, tls: { ...TLS, clientCa: "ca" } },
        map: { "/": { handler: ({ user }) => `[${user}]`, auth: { certificate: true } } },
      },
    }).finally(() => lack.mockRestore());
    const { emit } = tls.Server.prototype;
    const spy = vi.spyOn(tls.Server.prototype, "emit").mockImplementation(function (name, socket, ...rest) {
      if (name === "secureConnection") socket._parent = null;
      return emit.call(this, name, socket, ...rest);
    });
    onTestFinished(() => spy.mockRestore());
    return site;
  }

  test("each of several handshakes at once keeps its own certificate", async () => {
    const { url } = await startSecure();
    const replies = visitors.map(({ cert, key }) => request2(session2(url, { cert, key }), "/"));
    expect((await Promise.all(replies)).map(({ text }) => text)).toEqual(["[ann]", "[bob]", "[cy]"]);
  });

  test("a session resumes", async () => {
    const { port } = await startSecure();
    const visit = async (options) => {
      const place = { port, host: "127.0.0.1", rejectUnauthorized: false };
      const { socket, closed } = await rawSocket({ ...place, ...options }, tls.connect);
      const seen = {};
      socket.on("session", (session) => Object.assign(seen, { session }));
      socket.on("secureConnect", () => Object.assign(seen, { resumed: socket.isSessionReused() }));
      socket.write(get("/", CLOSE));
      return Object.assign(seen, { bodies: bodiesIn(await closed) });
    };
    const [{ cert, key }] = visitors;
    const { session } = await visit({ cert, key });
    expect(await visit({ session })).toMatchObject({ resumed: true, bodies: ["ann"] });
  });
});
