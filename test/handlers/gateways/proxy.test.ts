import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";
import { begin, gather, listening, open } from "./support.ts";

const proxySite = (options) => serveSite({ config: { map: { "/api": { handler: "proxy", ...options } } } });

async function before(server, options = {}) {
  const upstream = `127.0.0.1:${await listening(server)}`;
  return { ...(await proxySite({ to: `http://${upstream}/v1/`, ...options })), upstream, server };
}

const proxyTo = (listener, options = {}) => before(http.createServer(listener), options);

async function mirror(request, response) {
  const { method, url, headers, socket } = request;
  response.end(JSON.stringify({ method, url, headers, port: socket.remotePort, body: await text(request) }));
}

describe("the request", () => {
  test("keeps its encoding, and says afresh who sent it", async () => {
    const site = await proxyTo(mirror, { requestHeaders: { "X-Key": "k", Cookie: null } });
    const headers = {
      host: "example.org",
      connection: "x-hop, x-forwarded-for, upgrade",
      upgrade: "h2c",
      "x-hop": "1",
      te: "trailers",
      cookie: "a=1",
      proxy: "x",
      forwarded: "for=192.0.2.1",
      "x-forwarded-for": "192.0.2.1",
      x_forwarded_for: "192.0.2.1",
      "x-forwarded-user": "root",
      "x-real-ip": "192.0.2.1",
      "x-kept": "1",
    };
    const seen = (await site.get("/api/a%20b%2Fc?x=%2F+y", { headers })).json();
    expect(seen.url).toBe("/v1/a%20b%2Fc?x=%2F+y");
    expect(seen.headers).toEqual({
      host: site.upstream,
      connection: "keep-alive",
      via: "1.1 plexus",
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": "example.org",
      "x-forwarded-proto": "http",
      "x-kept": "1",
      "x-key": "k",
    });
  });

  test("cannot climb out of the path, or choose the host", async () => {
    const site = await proxyTo(mirror);
    for (const rest of ["..%2Fa", "..%5Ca", "..;/a"])
      expect((await site.get(`/api/${rest}`)).status).toBe(400);
    expect((await site.get("http://example.org/api//@a")).json()).toMatchObject({
      url: "/v1/@a",
      headers: { host: site.upstream },
    });
  });

  test.each([{ "transfer-encoding": "chunked" }, { "content-length": "5", connection: "content-length" }])(
    "keeps a GET's body framed, with %j",
    async (headers) => {
      const site = await proxyTo(mirror);
      expect((await site.get("/api", { headers, body: "hello" })).json().body).toBe("hello");
    },
  );

  test("may arrive more slowly than the timeout", async () => {
    const site = await proxyTo(mirror, { timeout: "400ms" });
    const { request, answer } = begin(site, "/api", { method: "POST" });
    request.write("a");
    setTimeout(() => request.end("b"), 1000);
    expect(JSON.parse(await text(await answer)).body).toBe("ab");
  });

  test("counts Max-Forwards down", async () => {
    const site = await proxyTo(mirror);
    const ask = (hops) => site.get("/api", { method: "OPTIONS", headers: { "max-forwards": hops } });
    expect((await ask("2")).json().headers["max-forwards"]).toBe("1");
    expect((await ask("0")).status).toBe(204);
  });

  test("reaches a Unix socket, with the visitor's Host if asked", async () => {
    const socket = join(tree(), "app.sock");
    await listening(http.createServer(mirror), socket);
    const site = await proxySite({ to: `unix:${socket}`, preserveHost: true });
    expect((await site.get("/api/a", { headers: { host: "example.org" } })).json()).toMatchObject({
      url: "/api/a",
      headers: { host: "example.org" },
    });
  });

  test("reuses one connection, whatever the method", async () => {
    const ports = new Set();
    const site = await proxyTo((request, response) => {
      ports.add(request.socket.remotePort);
      response.writeHead(Number(request.url.slice(-3)), { "content-length": 2 }).end("ok");
    });
    await site.get("/api/200");
    expect((await site.get("/api/200", { method: "HEAD" })).headers["content-length"]).toBe("2");
    await site.get("/api/304");
    await site.get("/api/201", { method: "POST", body: "x" });
    await site.get("/api/200");
    expect(ports.size).toBe(1);
  });
});

describe("the answer", () => {
  test("loses its hop-by-hop fields, and has its Location rewritten", async () => {
    const site = await proxyTo((request, response) => {
      const location = `http://${request.headers.host}/v1/next`;
      response
        .writeHead(303, { location, "set-cookie": ["a=1", "b=2"], connection: "x-hop", "x-hop": "1" })
        .end();
    });
    const { status, headers } = await site.get("/api");
    expect([status, headers.location, headers["set-cookie"], headers["x-hop"]]).toEqual([
      303,
      "/api/next",
      ["a=1", "b=2"],
      undefined,
    ]);
  });

  test("keeps its trailers", async () => {
    const site = await proxyTo((_, response) => {
      response.writeHead(200, { trailer: "x-sum" }).addTrailers({ "x-sum": "7" });
      response.end("body");
    });
    const response = await open(site, "/api");
    expect([await text(response), response.trailers]).toEqual(["body", { "x-sum": "7" }]);
  });

  test("streams a large body both ways at once", async () => {
    const site = await proxyTo((request, response) => request.pipe(response));
    const body = randomBytes(20_000_000);
    const { bytes } = await site.get("/api", { method: "PUT", body });
    expect(createHash("sha1").update(bytes).digest("hex")).toBe(
      createHash("sha1").update(body).digest("hex"),
    );
  });

  test("holds the upstream back for a slow visitor, and does not blame it", async () => {
    let sent = 0;
    const site = await proxyTo(
      async (_, response) => {
        for (; sent < 100; sent++)
          if (!response.write(Buffer.alloc(1_000_000))) await once(response, "drain");
        response.end();
      },
      { timeout: "500ms" },
    );
    const response = await open(site, "/api");
    await once(AbortSignal.timeout(1200), "abort");
    expect(sent).toBeLessThan(50);
    await once(response.resume(), "close");
    expect(response.complete).toBe(true);
  });

  test("passes each event on as it comes, however late", async () => {
    const site = await proxyTo(undefined, { timeout: "300ms" });
    const answer = open(site, "/api", { headers: { "accept-encoding": "gzip" } });
    const [, upstream] = await once(site.server, "request");
    upstream.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    const seen = gather(await answer);
    setTimeout(() => upstream.write("data: 1\n\n"), 700);
    await expect.poll(() => seen.text).toBe("data: 1\n\n");
  });
});

describe("a fault", () => {
  test("is a 502 if the upstream is dead", async () => {
    const site = await proxySite({ to: "unix:dead.sock" });
    const reply = await site.get("/api");
    expect([reply.status, reply.text.includes("dead.sock")]).toEqual([502, false]);
    expect(site.log()).toContain(`the upstream ${site.folder}/dead.sock failed: connect ENOENT`);
  });

  test.each([
    "",
    "nonsense\r\n\r\n",
    "HTTP/1.1 999 What\r\n\r\n",
    "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
  ])("is a 502 if it answers %j", async (answer) => {
    const site = await before(net.createServer((socket) => socket.once("data", () => socket.end(answer))));
    expect((await site.get("/api")).status).toBe(502);
  });

  test.each([undefined, "body"])("is a 504 if it is slow (%s)", async (body) => {
    const site = await proxyTo(() => {}, { timeout: "200ms" });
    expect((await site.get("/api", { method: "POST", body })).status).toBe(504);
  });

  test.each(["dies", "stalls"])("cuts the body if it %s", async (fault) => {
    const site = await proxyTo((_, response) => response.write("part"), { timeout: "500ms" });
    const seen = gather(await open(site, "/api"));
    if (fault === "dies") site.server.closeAllConnections();
    expect(await seen.closed).toBe(false);
  });

  test.each(["before the head", "in mid-answer", "in mid-upload"])(
    "closes the upstream if the visitor leaves %s",
    async (when) => {
      const site = await proxyTo(undefined);
      const { request, answer } = begin(site, "/api", { method: "POST" });
      request.write("part");
      if (when !== "in mid-upload") request.end();
      const [incoming, response] = await once(site.server, "request");
      incoming.resume();
      if (when === "in mid-answer") await Promise.all([response.write("part"), answer]);
      request.destroy();
      await expect.poll(() => incoming.socket.destroyed).toBe(true);
      expect(incoming.complete).toBe(when !== "in mid-upload");
    },
  );

  test("lets an early refusal of an upload through", async () => {
    const site = await proxyTo((_, response) => response.writeHead(413).end("too big"));
    const { request, answer } = begin(site, "/api", { method: "POST" });
    request.write("part");
    expect(await text(await answer)).toBe("too big");
  });

  test.each([
    ["GET", undefined, 200, 3],
    ["POST", undefined, 502, 2],
    ["PUT", "body", 200, 3],
  ])("of a stale connection, on %s with the body %s, gives %i", async (method, body, status, attempts) => {
    const used = new WeakSet();
    let count = 0;
    const site = await proxyTo(({ socket }, response) => {
      count++;
      if (used.has(socket)) socket.destroy();
      else response.end();
      used.add(socket);
    });
    await site.get("/api");
    expect([(await site.get("/api", { method, body })).status, count]).toEqual([status, attempts]);
  });
});

describe("WebSocket", () => {
  test("passes both ways, with its subprotocol and its close code", async () => {
    const site = await proxyTo(undefined);
    new WebSocketServer({ server: site.server }).on("connection", (socket, { url }) => {
      socket.send(url);
      socket.on("message", (message) => socket.close(4000, message));
    });
    const client = new WebSocket(`ws://127.0.0.1:${site.port}/api/chat`, "talk");
    expect(String(await once(client, "message"))).toBe("/v1/chat,false");
    client.send("bye");
    expect([String(await once(client, "close")), client.protocol]).toEqual(["4000,bye", "talk"]);
  });

  test("ends upstream when the visitor vanishes", async () => {
    const site = await proxyTo(undefined);
    const upstream = new WebSocketServer({ server: site.server });
    const client = new WebSocket(`ws://127.0.0.1:${site.port}/api`);
    await once(client, "open");
    client.terminate();
    await expect.poll(() => upstream.clients.size).toBe(0);
  });

  test("gives the visitor the upstream's refusal", async () => {
    const site = await proxyTo((_, response) => response.writeHead(403).end("members only"));
    const reply = await site.get("/api", { headers: { connection: "upgrade", upgrade: "websocket" } });
    expect([reply.status, reply.text]).toEqual([403, "members only"]);
  });
});

test.each([
  [{ to: "localhost:3000" }, "is not an address such as http://127.0.0.1:3000/"],
  [{ to: "unix:a", requestHeaders: { "Content-Length": 1 } }, "belongs to the connection"],
  [{ to: "unix:a", ca: "ca.pem" }, "needs an https upstream"],
  [{ to: "unix:a", serverName: "app.test" }, "needs an https upstream"],
  [{ to: "https://127.0.0.1", serverName: "https://app.test" }, "with no scheme or port"],
  [{ to: [] }, "name at least one upstream"],
  [{ to: "unix:a, unix:b" }, "write several upstreams as a list"],
  [{ to: ["unix:a", "unix:a"] }, "is listed twice"],
  [{ to: ["unix:a:/", "unix:b"] }, "give every member one, or none"],
  [{ to: "unix:a", healthPath: "healthz" }, "such as /healthz"],
  [{ to: "unix:a", healthInterval: 0 }, "must be longer than 0"],
])("refuses the options %j", async (options, message) => {
  await expect(proxySite(options)).rejects.toThrow(message);
});
