import { once } from "node:events";
import { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import tls from "node:tls";
import { Reply } from "plexus-server";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { exchange, rawSocket, statusesIn } from "../support/client.ts";
import { bodiesIn, CLOSE, get } from "./raw-requests.ts";
import { READERS } from "./readers.ts";

const H2C = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA\r\n";

describe.each(Object.entries(READERS))("through %s", (_, serveSite) => {
  async function start(config = {}) {
    const endings = [];
    const map = {
      "/": async (request) => `[${request.path}${await request.text()}]`,
      "/slow": () => new Promise((resolve) => setTimeout(resolve, 30, "[slow]")),
      "/stream": () => new Reply(Readable.from(["[s]"])),
      ...config.map,
    };
    const hooks = { onEnd: (_, ending) => endings.push(ending) };
    return { ...(await serveSite({ config: { hooks, ...config, map } })), endings };
  }

  test("h2c offers, GETs with bodies and pipelined requests get ordinary answers, in order", async () => {
    const { port } = await start();
    const requests = [
      get("/slow"),
      get("/1"),
      get("/2", H2C),
      `${get("/3", "Content-Length: 1\r\n")}x`,
      `${get("/4", `${H2C}Content-Length: 1\r\n`)}y`,
    ];
    // From Node 26 on, an offer with a body ends its connection.
    const rest = Number.parseInt(process.versions.node, 10) < 26 ? ["/5"] : [];
    expect(bodiesIn(await exchange(port, requests.join("") + get("/5", CLOSE)))).toEqual([
      "slow",
      "/1",
      "/2",
      "/3x",
      "/4y",
      ...rest,
    ]);
  });

  test("an h2c offer keeps a body that comes after its head", async () => {
    const client = await rawSocket((await start()).port);
    client.socket.write(get("/a", `${H2C}Expect: 100-continue\r\nTransfer-Encoding: chunked\r\n`));
    await expect.poll(() => client.received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
    client.socket.end("2\r\nhi\r\n0\r\n\r\n");
    expect(bodiesIn(await client.closed)).toEqual(["/ahi"]);
  });

  test("pipelined h2c offers are answered, but a client that sends megabytes ahead of them is cut off", async () => {
    const { port } = await start();
    const paths = Array.from({ length: 2000 }, (_, index) => `/${index}`);
    const offers = paths.map((path) => get(path, "Connection: Upgrade\r\nUpgrade: h2c\r\n")).join("");
    const last = (size) => get("/slow", `Content-Length: ${size}\r\n${CLOSE}`) + "x".repeat(size);
    expect(bodiesIn(await exchange(port, offers + last(1)))).toEqual([...paths, "slow"]);
    expect(bodiesIn(await exchange(port, offers + last(2 ** 22)))).not.toContain(paths.at(-1));
  });

  test("thousands of pipelined requests are all answered", async () => {
    const { port } = await start();
    const paths = Array.from({ length: 6000 }, (_, index) => `/${index}`);
    expect(
      bodiesIn(await exchange(port, paths.map((path) => get(path)).join("") + get("/end", CLOSE))),
    ).toEqual([...paths, "/end"]);
  });

  test("so they are over TLS, which delivers records that it has read even after a pause", async () => {
    const { port } = await serveSite({
      files: TLS_FILES,
      config: { listen: { port: 0, tls: TLS }, map: { "/": ({ path }) => `[${path}]` } },
    });
    const client = await rawSocket({ port, host: "127.0.0.1", rejectUnauthorized: false }, tls.connect);
    const paths = Array.from({ length: 3000 }, (_, index) => `/${index}`);
    client.socket.write(
      paths.map((path) => get(path, "Content-Length: 0\r\n")).join("") + get("/end", CLOSE),
    );
    expect(bodiesIn(await client.closed)).toEqual([...paths, "/end"]);
  });

  test.each([
    ["no Host", "GET / HTTP/1.1\r\nConnection: close\r\n\r\n", 400],
    ["two Hosts", get("/", `Host: b\r\n${CLOSE}`), 400],
    ["a Host that is no name", `GET / HTTP/1.1\r\nHost: a/b\r\n${CLOSE}\r\n`, 400],
    ["both framings", `${get("/", "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n")}0\r\n\r\n`, 400],
    ["two lengths", `${get("/", "Content-Length: 1\r\nContent-Length: 2\r\n")}ab`, 400],
    ["a broken chunk", `${get("/", "Transfer-Encoding: chunked\r\n")}zz\r\n`, 400],
    ["another transfer coding", `${get("/", "Transfer-Encoding: gzip, chunked\r\n")}0\r\n\r\n`, 501],
    ["space before a colon", get("/", "X : y\r\n"), 400],
    ["a folded line", get("/", "X: y\r\n z\r\n"), 400],
    ["an unknown expectation", get("/", "Expect: more\r\n"), 417],
    ["CONNECT", "CONNECT a:1 HTTP/1.1\r\nHost: a\r\n\r\n", 501],
    ["another version", "GET / HTTP/2.0\r\nHost: a\r\n\r\n", 505],
    ["a huge target", get(`/${"a".repeat(40_000)}`), 414],
  ])("a request with %s is refused after those before it", async (_, text, status) => {
    const { port } = await start();
    expect(statusesIn(await exchange(port, text))).toEqual([status]);
    if (status !== 414) expect(statusesIn(await exchange(port, get("/slow") + text))).toEqual([200, status]);
  });

  test("HTTP/1.0 gets no chunks, and keep-alive only if it asks", async () => {
    const { port } = await start();
    const text = await exchange(
      port,
      "GET /a HTTP/1.0\r\nConnection: keep-alive\r\n\r\nGET /stream HTTP/1.0\r\n\r\n",
    );
    expect(text).toMatch(/Connection: keep-alive\r\n\r\n\[\/a\].*Connection: close\r\n\r\n\[s\]$/s);
  });

  test("100 Continue is sent only when the body is wanted", async () => {
    const { port } = await start({ limits: { bodySize: 5 } });
    const head = (length) =>
      `POST /a HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: ${length}\r\n${CLOSE}\r\n`;
    const client = await rawSocket(port);
    client.socket.write(head(2));
    await expect.poll(() => client.received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
    client.socket.write("hi");
    expect(bodiesIn(await client.closed)).toEqual(["/ahi"]);
    expect(statusesIn(await exchange(port, head(6)))).toEqual([413]);
  });

  test("a client that closes its side still gets its replies", async () => {
    const client = await rawSocket((await start()).port);
    client.socket.end(`${get("/slow")}${get("/a", "Content-Length: 1\r\n")}b`);
    expect(bodiesIn(await client.closed)).toEqual(["slow", "/ab"]);
  });

  test.each([
    ["a fault", "NONSENSE\r\n\r\n", 400],
    ["an upgrade that is ignored", get("/a", "Connection: Upgrade\r\nUpgrade: h2c\r\n"), 200],
  ])("so it does to %s that waits behind a slow reply", async (_, request, status) => {
    const client = await rawSocket((await start()).port);
    client.socket.end(get("/slow") + request);
    expect(statusesIn(await client.closed)).toEqual([200, status]);
  });

  test("a long pause of the server does not cost such a client its reply", async () => {
    const pause = async () => {
      await new Promise((resolve) => setTimeout(resolve, 20));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
      return new Promise((resolve) => setTimeout(resolve, 5, "[late]"));
    };
    const client = await rawSocket((await start({ map: { "/pause": pause } })).port);
    client.socket.end(get("/pause"));
    expect(bodiesIn(await client.closed)).toEqual(["late"]);
  });

  test("nor does its wait behind a crowd of new connections", async () => {
    const dawdle = () => `[${Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60)}]`;
    const { port } = await start({ map: { "/dawdle": dawdle } });
    const clients = await Promise.all(Array.from({ length: 12 }, () => rawSocket(port)));
    await delay(50);
    for (const { socket } of clients) socket.end(get("/dawdle"));
    expect(bodiesIn((await Promise.all(clients.map(({ closed }) => closed))).join())).toHaveLength(12);
  });

  test.each(["destroy", "resetAndDestroy"])("a client that leaves by %s aborts the signal", async (leave) => {
    const signals = [];
    const site = await start({
      map: { "/wait": ({ signal }) => signals.push(signal) && once(signal, "abort") },
    });
    const client = await rawSocket(site.port);
    client.socket.write(get("/wait"));
    await expect.poll(() => signals).toHaveLength(1);
    client.socket[leave]();
    await expect.poll(() => site.endings).toMatchObject([{ status: 499, outcome: "aborted" }]);
    expect([signals[0].aborted, site.log()]).toEqual([true, ""]);
  });

  test("a request whose client has left still names both ends of its connection", async () => {
    const requests = [];
    const site = await start({
      map: { "/wait": (request) => requests.push(request) && once(request.signal, "abort") },
    });
    const { socket } = await rawSocket(site.port);
    const remotePort = socket.localPort;
    socket.write(get("/wait"));
    await expect.poll(() => requests).toHaveLength(1);
    socket.resetAndDestroy();
    await expect.poll(() => site.endings).toHaveLength(1);
    expect(requests[0].connection).toEqual({
      remoteAddress: "127.0.0.1",
      remotePort,
      localAddress: "127.0.0.1",
      localPort: site.port,
    });
  });

  test.each([
    ["pipelined requests", get("/wait") + get("/").repeat(50)],
    ["an upgrade's first bytes", `${get("/wait", "Connection: upgrade\r\nUpgrade: x\r\n")}early`],
    ["an unread body", get("/wait", "Content-Length: 900000\r\n") + "x".repeat(800_000)],
  ])("a client that leaves behind %s is let go of in the end", async (_, text) => {
    const signals = [];
    const site = await start({
      limits: { idleTimeout: "200ms" },
      map: { "/wait": ({ signal }) => signals.push(signal) && once(signal, "abort") },
    });
    const { socket } = await rawSocket(site.port);
    socket.write(text);
    await expect.poll(() => signals).toHaveLength(1);
    socket.end("more");
    await expect.poll(() => signals[0].aborted).toBe(true);
  });

  test.each([
    ["silence", "", [408]],
    ["half a head", "GET / HTTP/1.1\r\nHo", [408]],
    ["half of a second head", `${get("/")}GET / HT`, [200, 408]],
  ])("%s is a 408 in the end", async (_, text, expected) => {
    const { port } = await start({ limits: { headerTimeout: "200ms" } });
    expect(statusesIn(await exchange(port, text))).toEqual(expected);
  });

  test("an idle connection is closed without a word", async () => {
    const { port } = await start({ limits: { keepAliveTimeout: "100ms" } });
    expect(statusesIn(await exchange(port, get("/")))).toEqual([200]);
  });

  test("a client that stops reading is cut off, and held its source back until then", async () => {
    let made = 0;
    async function* endless() {
      for (;;) yield Buffer.alloc(2 ** 16, made++);
    }
    const site = await start({
      limits: { idleTimeout: "200ms" },
      map: { "/endless": () => new Reply(endless()) },
    });
    (await rawSocket(site.port)).socket.pause().write(get("/endless"));
    await expect.poll(() => site.endings).toMatchObject([{ status: 200, outcome: "timedOut" }]);
    expect(made).toBeLessThan(1000);
  });

  test("a handler takes over an upgrade behind its guards, with the bytes already read", async () => {
    const take = () => Reply.takeOver((socket, head) => void socket.end(`HTTP/1.1 101 OK\r\n\r\n[${head}]`));
    const site = await start({ map: { "/up": take, "/up/shut": { deny: "all" } } });
    const upgrade = "Connection: upgrade\r\nUpgrade: own\r\n";
    expect(bodiesIn(await exchange(site.port, `${get("/slow")}${get("/up", upgrade)}early`))).toEqual([
      "slow",
      "early",
    ]);
    expect(statusesIn(await exchange(site.port, get("/up/shut", upgrade)))).toEqual([403]);
    expect((await site.get("/up")).status).toBe(400);
  });

  test("an upgrade behind many pipelined requests is still read from", async () => {
    const echo = () => Reply.takeOver((socket) => void socket.pipe(socket).write("[up]"));
    const client = await rawSocket((await start({ map: { "/up": echo } })).port);
    const before = get("/a", "Content-Length: 0\r\n").repeat(40);
    client.socket.write(before + get("/up", "Connection: upgrade\r\nUpgrade: own\r\n"));
    await expect.poll(() => client.received).toContain("[up]");
    client.socket.end("[later]");
    expect(bodiesIn(await client.closed).slice(40)).toEqual(["up", "later"]);
  });

  test.each([{ connections: 2 }, { connectionsPerAddress: 2 }])(
    "connections past %o are closed, until one ends",
    async (limits) => {
      const site = await start({ limits });
      const [first] = [await rawSocket(site.port), await rawSocket(site.port)];
      expect(await exchange(site.port, get("/", CLOSE))).toBe("");
      expect(site.log()).toContain(`limits.${Object.keys(limits)}`);
      first.socket.destroy();
      await expect.poll(async () => statusesIn(await exchange(site.port, get("/", CLOSE)))).toEqual([200]);
    },
  );

  test("stopAccepting lets an open request finish", async () => {
    let finish: (text: string) => void;
    const site = await start({ map: { "/held": () => new Promise((resolve) => (finish = resolve)) } });
    const held = site.get("/held");
    await expect.poll(() => finish).toBeDefined();
    const stopped = site.stopAccepting();
    await expect(site.get("/")).rejects.toThrow("ECONNREFUSED");
    finish("done");
    expect((await held).text).toBe("done");
    await stopped;
  });
});
