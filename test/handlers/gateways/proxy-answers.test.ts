// What the upstream said reaches the visitor, and stays true.
import { constants, randomBytes } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { doGet, rewrite } from "plexus-server";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { exchange, request2, session2, statusesIn } from "../../support/client.ts";
import { launch, startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";
import { answering, inFrontOf, inFrontOfApp } from "./proxy-support.ts";
import { begin, gather, listening, open } from "./support.ts";

const overTls = { listen: { port: 0, tls: TLS } };
const get = (version = "1.1") => `GET /app/ HTTP/${version}\r\nHost: a\r\nConnection: close\r\n\r\n`;

describe("a refusal of an upload that ends with the connection", () => {
  /** In a process of its own, so that its reset can come between two of our writes. */
  const REFUSER = `
    const [kind, head, cert, key] = process.argv.slice(1);
    const refuse = (socket) => socket.on("error", () => {}).once("data", () => {
      socket.pause().write(head + "too big", () => socket.destroy());
    });
    const server = kind === "https" ? require("tls").createServer({ cert, key }, refuse) : require("net").createServer(refuse);
    server.listen(kind === "unix" ? { path: "up.sock" } : { port: 0, host: "127.0.0.1" }, () => console.log(server.address().port));`;

  test.each([
    ["http", 413, "Content-Length: 7\r\n"],
    ["http", 401, ""],
    ["https", 413, "Content-Length: 7\r\n"],
    ["unix", 413, "Content-Length: 7\r\n"],
  ])("passes from %s: %i %j", async (kind, status, length) => {
    const cwd = tree();
    const head = `HTTP/1.1 ${status} No\r\n${length}\r\n`;
    const { child } = launch(process.execPath, ["-e", REFUSER, kind, head, ...Object.values(TLS_FILES)], {
      cwd,
    });
    const port = Number(await once(child.stdout, "data"));
    const to = kind === "unix" ? `unix:${join(cwd, "up.sock")}` : `${kind}://localhost:${port}`;
    const map = { "/": { handler: "proxy", to, ca: kind === "https" ? "cert.pem" : undefined } };
    const site = await serveSite({ files: TLS_FILES, config: { map } });
    const body = Buffer.alloc(5_000_000);
    for (let round = 0; round < 8; round++) {
      const { request, answer } = begin(site, "/", { method: "POST" });
      request.end(body);
      const response = await answer;
      expect([response.statusCode, await text(response)]).toEqual([status, "too big"]);
    }
  });
});

test("every repeated field keeps its lines, in the head and in the trailers", async () => {
  const twice = (...names: string[]) => names.map((name) => `${name}: a, b\r\n${name}: c\r\n`).join("");
  const names = ["www-authenticate", "link", "server", "content-language", "x-own"];
  const bytes = `HTTP/1.1 401 No\r\n${twice(...names)}Transfer-Encoding: chunked\r\n\r\n0\r\n${twice("x-sum")}\r\n`;
  const response = await open(await inFrontOf(answering(bytes)), "/app/");
  await text(response);
  expect(names.map((name) => response.headersDistinct[name])).toEqual(names.map(() => ["a, b", "c"]));
  expect(response.trailersDistinct["x-sum"]).toEqual(["a, b", "c"]);
});

describe("what the upstream says of its content", () => {
  const JSON_TEXT = JSON.stringify({ text: "word ".repeat(400) });
  const gzip = { "accept-encoding": "gzip" };
  const saying = (fields: object, config = {}) =>
    inFrontOfApp(
      ({ method, headers }, response) => {
        const holds = method === "GET" || headers["if-match"] === '"1"';
        response
          .writeHead(holds ? 200 : 412, { "content-type": "application/json", ...fields })
          .end(JSON_TEXT);
      },
      {},
      config,
    );

  test.each(["/app/", "/alias"])("lets a PUT name the ETag of a GET of %s", async (path) => {
    const site = await saying({ etag: '"1"' }, { map: { "/alias": (request) => rewrite(request, "/app/") } });
    const { etag } = (await site.get(path, { headers: gzip })).headers;
    expect((await site.get(path, { method: "PUT", headers: { "if-match": etag } })).status).toBe(200);
  });

  test.each(["content-digest", "repr-digest", "digest", "content-md5", "signature"])(
    "holds for %s",
    async (name) => {
      const reply = await (await saying({ [name]: "x" })).get("/app/", { headers: gzip });
      expect([reply.headers[name], reply.text]).toEqual(["x", JSON_TEXT]);
    },
  );

  test.each([{}, { etag: 'W/"1"' }])("leaves room for compression with %j", async (fields) => {
    const { headers, bytes } = await (await saying(fields)).get("/app/", { headers: gzip });
    expect([headers.etag, String(gunzipSync(bytes))]).toEqual([fields.etag, JSON_TEXT]);
  });

  test.each([
    [{ trailer: "Content-Digest" }, undefined, { "content-digest": "x", "x-sum": "1" }],
    [{}, "gzip", { "x-sum": "1" }],
  ])("holds for a digest in the trailers after %j", async (fields, coding, trailers) => {
    const site = await inFrontOfApp(undefined);
    const answer = open(site, "/app/", { headers: gzip });
    const [, upstream] = await once(site.server, "request");
    upstream.writeHead(200, { "content-type": "text/plain", ...fields }).write(JSON_TEXT);
    const response = await answer;
    upstream.addTrailers({ "content-digest": "x", "x-sum": "1" });
    upstream.end();
    await buffer(response);
    expect([response.headers["content-encoding"], response.trailers]).toEqual([coding, trailers]);
  });

  test("includes its verdict on a precondition or a range", async () => {
    const fields = { etag: 'W/"1"', "last-modified": "Tue, 01 Jan 2030 00:00:00 GMT" };
    const site = await saying(fields, { map: { "/alias": (request) => rewrite(request, "/app/") } });
    for (const headers of [
      { "if-match": 'W/"1"' },
      { "if-unmodified-since": "Mon, 01 Jan 2001 00:00:00 GMT" },
      { "if-none-match": 'W/"1"' },
      { "if-modified-since": fields["last-modified"] },
      { range: "bytes=0-1" },
      { range: "bytes=9999-" },
    ]) {
      for (const path of ["/app/", "/alias"])
        expect(await site.get(path, { headers })).toMatchObject({ status: 200, text: JSON_TEXT });
    }
  });
});

describe("a body that ends at the close", () => {
  const HEAD = "HTTP/1.1 200 OK\r\n\r\n";

  test.each([
    ["end", true],
    ["resetAndDestroy", false],
  ])("after %s is whole: %s", async (ending, isWhole) => {
    const site = await inFrontOf(answering(`${HEAD}part`));
    const connected = once(site.server, "connection");
    const seen = gather(await open(site, "/app/"));
    await expect.poll(() => seen.text).toBe("part");
    (await connected)[0][ending]();
    expect(await seen.closed).toBe(isWhole);
  });

  test("is cut by a reset that comes with its last bytes", async () => {
    const site = await inFrontOf(answering(HEAD));
    const connected = once(site.server, "connection");
    const seen = gather(await open(site, "/app/"));
    const [socket] = await connected;
    socket.write("part");
    socket.resetAndDestroy();
    expect(await seen.closed).toBe(false);
  });

  test("is whole from an HTTPS upstream, and from a Unix socket", async () => {
    const answer = ({ socket }) => socket.end(`${HEAD}all`);
    const secure = https.createServer({ cert: TLS_FILES["cert.pem"], key: TLS_FILES["key.pem"] }, answer);
    const path = join(tree(), "up.sock");
    await listening(http.createServer(answer), path);
    const map = {
      "/tls": { handler: "proxy", to: `https://localhost:${await listening(secure)}`, ca: "cert.pem" },
      "/unix": { handler: "proxy", to: `unix:${path}` },
    };
    const site = await serveSite({ files: TLS_FILES, config: { map } });
    for (const prefix of ["/tls", "/tls", "/unix"]) expect((await site.get(prefix)).text).toBe("all");
  });
});

describe("interim answers and trailers", () => {
  const HINTS =
    "HTTP/1.1 103 Early Hints\r\nLink: </ctx/a.css>; rel=preload\r\nKeep-Alive: timeout=5\r\n\r\n";
  const BYTES = `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\n${HINTS}HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n`;

  test.each([{}, { isolate: true }])("pass over HTTP/1.1, with %j", async (options) => {
    const received = await exchange((await inFrontOf(answering(BYTES), options)).port, get());
    expect(statusesIn(received)).toEqual([102, 103, 200]);
    expect(received).toContain("103 Early Hints\r\nLink: </app/a.css>; rel=preload\r\n\r\n");
    expect(received).toMatch(/ok\r\n0\r\nX-Sum: 7\r\n\r\n$/);
  });

  test("pass over HTTP/2, the 103 before there is an answer", async () => {
    const site = await inFrontOf(answering(HINTS), {}, overTls);
    const connected = once(site.server, "connection");
    const stream = session2(site.url).request({ ":path": "/app/" });
    expect((await once(stream, "headers"))[0]).toMatchObject({
      ":status": 103,
      link: "</app/a.css>; rel=preload",
    });
    (await connected)[0].write(BYTES);
    const [[trailers], body] = await Promise.all([once(stream, "trailers"), text(stream)]);
    expect([body, trailers["x-sum"]]).toEqual(["ok", "7"]);
  });

  test("do not reach HTTP/1.0, nor the visitor of a handler that calls doGet", async () => {
    const site = await inFrontOf(
      answering(BYTES),
      {},
      { map: { "/page": (request) => doGet(request, "/app/") } },
    );
    expect(statusesIn(await exchange(site.port, get("1.0")))).toEqual([200]);
    expect(statusesIn(await exchange(site.port, get().replace("/app/", "/page")))).toEqual([200]);
  });

  test("stop at sixteen", async () => {
    const site = await inFrontOf(answering(HINTS.repeat(50) + BYTES));
    expect(statusesIn(await exchange(site.port, get()))).toEqual([...Array(16).fill(103), 200]);
  });
});

describe("a kept connection", () => {
  /** Its upstream answers a connection's first request with the body's bytes, and gives the second to `close`. */
  async function closingBy(close: (socket: net.Socket, request: http.IncomingMessage) => void, config = {}) {
    const used = new WeakSet();
    const site = await inFrontOfApp(
      async (request, response) => {
        if (used.has(request.socket)) return close(request.socket, request);
        used.add(request.socket);
        response.end(await buffer(request));
      },
      {},
      config,
    );
    await site.get("/app/");
    return site;
  }
  const destroy = (socket: net.Socket) => socket.destroy();

  test.each([
    ["PUT", {}, destroy],
    ["PUT", { "transfer-encoding": "chunked" }, (socket) => socket.resetAndDestroy()],
    ["PROPFIND", {}, destroy],
    ["PUT", {}, (socket) => socket.resume().end("HTTP/1.1 408 Timeout\r\nConnection: close\r\n\r\n")],
  ])("that has just closed costs no %s %j", async (method, headers, close) => {
    const body = randomBytes(200_000);
    const { status, bytes } = await (await closingBy(close)).get("/app/", { method, headers, body });
    expect([status, bytes.equals(body)]).toEqual([200, true]);
  });

  test("that has just closed costs no PUT over HTTP/2", async () => {
    const site = await closingBy(destroy, overTls);
    expect((await request2(session2(site.url), "/app/", { method: "PUT", body: "small" })).text).toBe(
      "small",
    );
  });

  test("does not get a body of over 1 MiB twice", async () => {
    const site = await closingBy((socket, request) => request.resume().on("end", () => socket.destroy()));
    const { request, answer } = begin(site, "/app/", { method: "PUT" });
    request.end(Buffer.alloc(2 ** 20 + 1));
    expect((await answer).statusCode).toBe(502);
  });

  test("is dropped after bytes that nobody asked for", async () => {
    const answer = (body: string) => `HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n${body}`;
    const site = await inFrontOf(answering(answer("mine") + answer("more")));
    expect([(await site.get("/app/")).text, (await site.get("/app/")).text]).toEqual(["mine", "mine"]);
  });

  /** Its upstream ends each answer with `late`, which it writes only when the next request has come. */
  const spilling = (head: string, late: string) =>
    inFrontOf(
      net.createServer((socket) =>
        socket.once("data", (bytes) => {
          if (bytes.includes("/next")) socket.end("HTTP/1.1 200 OK\r\n\r\nmine");
          else socket.once("data", () => socket.write(late)).write(`HTTP/1.1 ${head}\r\n\r\n`);
        }),
      ),
    );
  const FORGED = "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nforged";
  const withBody = (method: string) => ({ method, headers: { "content-length": 1 }, body: "!" });

  test.each([
    ["the body of a HEAD", { method: "HEAD" }, "200 OK\r\nContent-Length: 4", "late"],
    ["the body of a 304", {}, "304 Same\r\nContent-Length: 4", "late"],
    ["the body of a 204", {}, `204 None\r\nContent-Length: ${FORGED.length}`, FORGED],
    ["an answer to the unread body of a GET", withBody("GET"), "200 OK\r\nContent-Length: 0", FORGED],
    ["an answer to the unread body of a DELETE", withBody("DELETE"), "200 OK\r\nContent-Length: 0", FORGED],
  ])("does not give the next visitor %s", async (_, first, head, late) => {
    const site = await spilling(head, late);
    await site.get("/app/", first);
    expect(await site.get("/app/next")).toMatchObject({ status: 200, text: "mine" });
  });

  describe.each([
    ["HEAD", "200 OK"],
    ["GET", "304 Same"],
  ])("is not kept after a %s and a %s, once its upstream has sent a body", (method, status) => {
    const head = `HTTP/1.1 ${status}\r\nContent-Length: ${FORGED.length}\r\n\r\n`;

    test.each(["with the head", "while it was idle", "after the next request"])("%s", async (when) => {
      const site = await inFrontOf(
        net.createServer((socket) =>
          socket.once("data", (bytes) => {
            const late = bytes.includes("/forged") ? FORGED : "junk";
            if (bytes.includes("/next")) socket.end("HTTP/1.1 200 OK\r\n\r\nmine");
            else if (late === "junk" && when === "with the head") socket.write(head + late);
            else socket.once("data", () => socket.write(late)).write(head);
          }),
        ),
      );
      const [[first]] = await Promise.all([once(site.server, "connection"), site.get("/app/", { method })]);
      if (when === "while it was idle") {
        first.write("junk");
        await once(first, "close");
      }
      if (when === "after the next request") expect((await site.get("/app/next")).text).toBe("mine");
      await site.get("/app/forged", { method });
      expect((await site.get("/app/next")).text).toBe("mine");
    });
  });

  test.each([
    ["GET", "close"],
    ["POST", "keep-alive"],
  ])("is asked for by a %s with a body: %s", async (method, connection) => {
    const site = await inFrontOfApp(({ headers }, response) => response.end(headers.connection));
    expect((await site.get("/app/", withBody(method))).text).toBe(connection);
  });

  test("is closed before the upstream said that it would be", async () => {
    const site = await inFrontOf(answering("HTTP/1.1 204 OK\r\nKeep-Alive: timeout=2\r\n\r\n"));
    const [[socket]] = await Promise.all([once(site.server, "connection"), site.get("/app/")]);
    await once(socket, "end");
    expect(socket.readableEnded).toBe(true);
  });
});

test("a TLS session that the upstream fails on is not offered again", async () => {
  const server = https.createServer(
    {
      cert: TLS_FILES["cert.pem"],
      key: TLS_FILES["key.pem"],
      maxVersion: "TLSv1.2",
      secureOptions: constants.SSL_OP_NO_TICKET,
    },
    (_, response) => response.writeHead(200, { connection: "close" }).end(),
  );
  const given = new Set<string>();
  server.on("newSession", (id, _, done) => done(given.add(id.toString("hex"))));
  server.on("resumeSession", (id, done) => done(given.has(id.toString("hex")) ? new Error("lost") : null));
  const site = await inFrontOf(server, { ca: "cert.pem", serverName: "localhost" });
  for (const status of [200, 502, 200]) expect((await site.get("/app/")).status).toBe(status);
});

test("a user's name cannot add a field to the upstream's request", async () => {
  const site = await inFrontOfApp((_, response) => response.end(), {
    auth: { guard: () => "a\r\nX-Admin: 1" },
  });
  expect((await site.get("/app/")).status).toBe(500);
});

test("a worker that serves one request passes it on", async () => {
  const to = ["unix:gone.sock", `http://127.0.0.1:${await listening(answering("HTTP/1.1 204 OK\r\n\r\n"))}`];
  const config = { workers: { mode: "per-request", spares: 1 }, map: { "/": { handler: "proxy", to } } };
  expect((await (await startPlexus({ config })).get("/")).status).toBe(204);
});
