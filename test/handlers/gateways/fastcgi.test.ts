// What passes between `fastcgi` and its backend.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { request2, session2 } from "../../support/client.ts";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";
import { backendServer, ending, record, STDERR, STDOUT, startBackend, TEXT } from "./fastcgi-backend.ts";
import { begin, freePort, gather, listening, open } from "./support.ts";

const serveWith = (to, options = {}, config = {}) =>
  serveSite({
    files: { ...TLS_FILES, "htdocs/a.php": "", "htdocs/page.txt": "page" },
    config: { ...config, map: { "/": { handler: "fastcgi", to, ...options } } },
  });

const showEnv = ({ env, end }) =>
  end(TEXT + JSON.stringify({ ...env, BIG: env.BIG?.length, BIGGER: env.BIGGER?.length }));

async function echo({ env, stdin, print, end }) {
  const bytes = await buffer(stdin);
  print(`X-Length: ${env.CONTENT_LENGTH}\r\n${TEXT}`);
  for (let at = 0; at < bytes.length; at += 65_535) print(bytes.subarray(at, at + 65_535));
  end();
}

const BACKENDS = {
  "an address": startBackend,
  "a host's name": async (script) => (await startBackend(script)).replace("127.0.0.1", "localhost"),
  "an address, on a Node with no bindings"(script) {
    const binding = vi.spyOn(process, "binding").mockReturnValue({});
    onTestFinished(() => {
      const asked = binding.mock.calls.flat();
      binding.mockRestore();
      expect(asked).toContain("tcp_wrap");
    });
    return startBackend(script);
  },
  async "a Unix socket"(script) {
    const path = join(tree(), "backend.sock");
    await listening(backendServer(script), path);
    return `unix:${path}`;
  },
};

/** A site whose backend the test plays itself, with each call that `next` gives. */
async function played(options = {}, start = startBackend) {
  const calls = [];
  const site = await serveWith(await start((call) => calls.push(call)), options);
  const next = () =>
    expect
      .poll(() => calls.length, { interval: 5 })
      .toBeGreaterThan(0)
      .then(() => calls.shift());
  return { site, next, calls };
}

test("a script gets the variables of CGI, and none that a visitor could forge", async () => {
  const env = { APP_ENV: "ünï", SERVER_NAME: "fixed", BIG: "x".repeat(40_000), BIGGER: "x".repeat(50_000) };
  const site = await serveWith(await startBackend(showEnv), { env }, { listen: { port: 0, tls: TLS } });
  const headers = {
    proxy: "http://127.0.0.1:1",
    x_user: "ann",
    authorization: "Bearer t",
    cookie: ["a=1", "b=2"],
  };
  expect((await request2(session2(site.url), "/a.php/%C3%A9?q=%20", { headers })).json()).toEqual({
    ...env,
    BIG: 40_000,
    BIGGER: 50_000,
    DOCUMENT_ROOT: `${site.folder}/htdocs`,
    GATEWAY_INTERFACE: "CGI/1.1",
    HTTPS: "on",
    HTTP_AUTHORIZATION: "Bearer t",
    HTTP_COOKIE: "a=1; b=2",
    HTTP_HOST: new URL(site.url).host,
    PATH_INFO: "/é",
    PATH_TRANSLATED: `${site.folder}/htdocs/é`,
    QUERY_STRING: "q=%20",
    REDIRECT_STATUS: "200",
    REMOTE_ADDR: "127.0.0.1",
    REMOTE_HOST: "127.0.0.1",
    REMOTE_PORT: expect.stringMatching(/^\d+$/),
    REQUEST_METHOD: "GET",
    REQUEST_SCHEME: "https",
    REQUEST_URI: "/a.php/%C3%A9?q=%20",
    SCRIPT_FILENAME: `${site.folder}/htdocs/a.php`,
    SCRIPT_NAME: "/a.php",
    SERVER_ADDR: "127.0.0.1",
    SERVER_PORT: String(site.port),
    SERVER_PROTOCOL: "HTTP/2.0",
    SERVER_SOFTWARE: "Plexus",
  });
});

describe.each(Object.entries(BACKENDS))("at %s", (_, start) => {
  test("bodies arrive whole both ways, and the script is told the length", async () => {
    const site = await serveWith(await start(echo));
    const bytes = randomBytes(3_000_000);
    const form = { "content-type": "application/x-www-form-urlencoded" };
    for (const [sent, options] of [
      [bytes, { body: bytes }],
      [bytes, { body: Readable.from([bytes]) }],
      [bytes.subarray(0, 200_000), { body: bytes.subarray(0, 200_000), headers: form }],
      [Buffer.alloc(0), { body: "" }],
    ]) {
      const reply = await site.get("/a.php", { method: "POST", ...options });
      expect([reply.headers["x-length"], reply.bytes.equals(sent)]).toEqual([String(sent.length), true]);
    }
  });

  test("a visitor who does not read holds the backend back", async () => {
    const { site, next } = await played({}, start);
    const answer = open(site, "/a.php");
    const { print, end, socket } = await next();
    print(TEXT);
    const response = await answer;
    const piece = Buffer.alloc(50_000);
    for (let count = 0; count < 1000; count++) print(piece);
    end();
    for (let count = 0; count < 30; count++) await site.get("/page.txt");
    expect(socket.writableLength).toBeGreaterThan(0);
    expect((await buffer(response)).length).toBe(50_000_000);
  });

  test("a backend that dies is a 502 before the head, and cuts the reply after it", async () => {
    const { site, next } = await played({}, start);
    const first = site.get("/a.php");
    (await next()).socket.destroy();
    expect((await first).status).toBe(502);
    expect(site.log()).toContain("lost its connection before the reply's end");
    const second = open(site, "/a.php");
    const { print, socket } = await next();
    print(`${TEXT}part`);
    const seen = gather(await second);
    socket.end();
    expect(await seen.closed).toBe(false);
  });
});

test("bodies stream both ways, and a visitor who leaves closes the backend's connection", async () => {
  const { site, next } = await played();
  const { request, answer } = begin(site, "/a.php", { method: "PUT", headers: { "content-length": 10 } });
  request.write("first");
  const { stdin, print, closed } = await next();
  expect(String(await once(stdin, "data"))).toBe("first");
  print(`${TEXT}early`);
  expect(String(await once(await answer, "data"))).toBe("early");
  request.destroy();
  await closed;
  expect(stdin.writableEnded).toBe(false);
});

test("a form that is cut never reaches the backend", async () => {
  const { site, next, calls } = await played();
  const headers = {
    "content-length": 10,
    "content-type": "application/x-www-form-urlencoded",
    expect: "100-continue",
  };
  const { request } = begin(site, "/a.php?cut", { method: "POST", headers });
  await once(request, "continue");
  request.write("a=1", () => request.destroy());
  const whole = site.get("/a.php?whole");
  const { env, end } = await next();
  end(TEXT);
  await whole;
  expect([env.QUERY_STRING, calls]).toEqual(["whole", []]);
});

test.each([204, 302])("a script that answers %i first still gets all of its input", async (status) => {
  let saved: Promise<Buffer>;
  const site = await serveWith(
    await startBackend(({ print, stdin, end }) => {
      print(`Status: ${status}\r\n\r\n`);
      saved = buffer(stdin).finally(end);
    }),
  );
  expect((await site.get("/a.php", { method: "PUT", body: Buffer.alloc(5_000_000) })).status).toBe(status);
  expect((await saved).length).toBe(5_000_000);
});

test("a script may refuse an upload without reading it", async () => {
  const site = await serveWith(await startBackend(({ end }) => end(`Status: 413\r\n${TEXT}no`)));
  const { request, answer } = begin(site, "/a.php", {
    method: "PUT",
    headers: { "content-length": 5_000_000 },
  });
  request.write("a");
  const response = await answer;
  expect([response.statusCode, await text(response)]).toEqual([413, "no"]);
});

test("the head becomes the reply's", async () => {
  const site = await serveWith(
    await startBackend(({ env, end }) => end(decodeURIComponent(env.QUERY_STRING))),
  );
  const answer = (output, options = {}) => site.get(`/a.php?${encodeURIComponent(output)}`, options);
  expect(await answer("Status: 404 Not Found\nSet-Cookie: a=1\nSet-Cookie: b=2\n\nown")).toMatchObject({
    status: 404,
    headers: { "set-cookie": ["a=1", "b=2"], "content-length": "3" },
    text: "own",
  });
  expect(await answer("X-Powered-By: PHP\n\nbare")).toMatchObject({ status: 200, text: "bare" });
  expect(await answer("Status: 302\nLocation: /b\n\n")).toMatchObject({
    status: 302,
    headers: { location: "/b" },
  });
  expect((await answer("Location: /page.txt\n\n")).text).toBe("page");
  expect((await answer("Content-Length: 2\n\nlong")).text).toBe("lo");
  expect((await answer("Content-Length: 7\n\n", { method: "HEAD" })).headers["content-length"]).toBe("7");
});

test.each([false, true])(
  "a script's ETag and its verdict on a precondition stand, with isolate: %s",
  async (isolate) => {
    const site = await serveWith(
      await startBackend(({ end }) => end(`ETag: "1"\r\n${TEXT}${"a".repeat(2000)}`)),
      { isolate },
    );
    for (const headers of [{ "accept-encoding": "gzip" }, { "if-match": '"2"' }, { range: "bytes=0-0" }]) {
      const reply = await site.get("/a.php", { headers });
      expect([reply.status, reply.headers.etag, reply.bytes.length]).toEqual([200, '"1"', 2000]);
    }
  },
);

test("a visitor who leaves an isolated child closes the backend's connection too", async () => {
  const { site, next } = await played({ isolate: { requests: 10, spares: 1 } });
  const { request } = begin(site, "/a.php");
  request.end();
  const { closed, socket } = await next();
  request.destroy();
  await closed;
  expect(socket.bytesWritten).toBe(0);
});

test("a whole reply does not wait for the script, whose later errors are logged", async () => {
  const { site, next } = await played();
  const answer = site.get("/a.php");
  const { print, socket } = await next();
  print(`Content-Length: 4\r\n${TEXT}done`);
  expect((await answer).text).toBe("done");
  socket.end(Buffer.concat([record(STDERR, "one\ntw"), record(STDERR, "o"), ending()]));
  await expect.poll(site.log).toMatch(/htdocs\/a\.php: one\n.*htdocs\/a\.php: two\n/);
});

test.each([
  ["HTTP/1.1 400 Bad Request\r\n\r\n", 502, "not FastCGI"],
  [ending(), 502, "ended with no output"],
  [Buffer.concat([record(STDOUT, "Fatal error\n"), ending()]), 502, "where a header belongs"],
  [Buffer.concat([record(STDOUT, "Content-Length: 9\n\nshort"), ending()]), 502, "4 bytes short"],
  [ending(2), 503, "is overloaded"],
  [ending(3), 502, "protocol status 3"],
])("a faulty answer is an error, and the log says why (%#)", async (bytes, status, cause) => {
  const site = await serveWith(await startBackend(({ socket }) => socket.write(bytes)));
  expect((await site.get("/a.php")).status).toBe(status);
  expect(site.log()).toContain(cause);
});

test("a backend that is down is a 502, and files are still served", async () => {
  const port = await freePort();
  for (const to of [`127.0.0.1:${port}`, `localhost:${port}`, "./none.sock"]) {
    const site = await serveWith(to);
    expect([(await site.get("/a.php")).status, (await site.get("/page.txt")).status]).toEqual([502, 200]);
    expect(site.log()).toContain("is it running");
  }
});

test("silence is a 504, but a slow visitor is not silence", async () => {
  const { site, next } = await played({ timeout: "500ms" });
  const upload = begin(site, "/a.php", { method: "PUT", headers: { "content-length": 2 } });
  upload.request.write("a");
  echo(await next());
  expect((await site.get("/a.php")).status).toBe(504);
  await (await next()).closed;
  expect(site.log()).toContain("wrote nothing for 500 ms");
  upload.request.end("b");
  expect(await text(await upload.answer)).toBe("ab");
});

test("visitors wait their turn while a socket's backlog is full", async () => {
  const path = join(tree(), "backend.sock");
  const server = backendServer(({ env, end }) => end(TEXT + env.QUERY_STRING));
  await listening(server, { path, backlog: 1 });
  const site = await serveWith(`unix:${path}`, {}, { listen: { port: 0, tls: TLS } });
  const session = session2(site.url);
  const numbers = Array.from({ length: 40 }, (_, index) => String(index));
  const replies = await Promise.all(numbers.map((number) => request2(session, `/a.php?${number}`)));
  expect(replies.map((reply) => reply.text)).toEqual(numbers);
});
