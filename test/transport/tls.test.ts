import { once } from "node:events";
import { constants } from "node:http2";
import { join } from "node:path";
import { connect } from "node:tls";
import { Reply } from "plexus-server";
import { expect, test } from "vitest";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { exchange, rawSocket, request, request2, session2 } from "../support/client.ts";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree, writeTree } from "../support/tree.ts";

const [caA, caB] = [await issue("A"), await issue("B")];
const ann = await issue("CN=ann, O=Staff", { issuer: caA, dns: ["ann.example"] });
const bob = await issue("bob", { issuer: caB });
const [siteA, siteB] = [await issue("a.test"), await issue("b.test")];
const FILES = {
  ...TLS_FILES,
  "ca-a": caA.cert,
  "ca-b": caB.cert,
  a: siteA.cert + siteA.key,
  b: siteB.cert + siteB.key,
};
const SECURE = { listen: { port: 0, tls: TLS } };
const pem = ({ cert, key }) => ({ cert, key });
const who = { handler: ({ user }) => user, auth: { certificate: true } };

/** One request, with what the handshake showed and the session to resume. */
async function visit(port, { host = "localhost", path = "/", ...options } = {}) {
  const client = await rawSocket(
    { port, host: "127.0.0.1", servername: host, rejectUnauthorized: false, ...options },
    connect,
  );
  const seen = {};
  client.socket.on("session", (session) => Object.assign(seen, { session }));
  await once(client.socket, "secureConnect");
  Object.assign(seen, {
    resumed: client.socket.isSessionReused(),
    name: client.socket.getPeerCertificate().subject?.CN,
  });
  client.socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
  const text = await client.closed;
  return { ...seen, status: Number(text.slice(9, 12)), body: text.split("\r\n\r\n")[1] };
}

test("each host has its own certificate, root and map, wildcards too", async () => {
  const hosts = {
    "a.test": { root: "ra", tls: { cert: "a", key: "a" }, map: { "/shut": { deny: "all" } } },
    "*.b.test": { tls: { cert: "b", key: "b" }, map: { "/": () => "B" } },
  };
  const files = { ...FILES, "htdocs/index.html": "default", "ra/index.html": "A", "ra/shut": "secret" };
  const { port } = await serveSite({
    files,
    config: { ...SECURE, root: ".", hosts, map: { "/": { index: "x" } } },
  });
  expect(await visit(port, { host: "A.test" })).toMatchObject({ name: "a.test", body: "A" });
  expect(await visit(port, { host: "x.y.b.test", maxVersion: "TLSv1.2" })).toMatchObject({
    name: "b.test",
    body: "B",
  });
  expect(await visit(port, { host: "b.test", path: "/htdocs/index.html" })).toMatchObject({
    name: "localhost",
    body: "default",
  });
  expect((await visit(port, { host: "a.test.:443", servername: "x.b.test", path: "/shut" })).status).toBe(
    403,
  );
  expect((await visit(port, { path: "/ra/shut" })).status).toBe(403);
  expect((await visit(port, { path: "/key.pem" })).status).toBe(404);
});

test("a mount demands a certificate, or one from a list", async () => {
  const listed = (certificate) => ({ auth: { certificate } });
  const map = {
    "/": () => "open",
    "/any": who,
    "/any/san": listed("ann.example"),
    "/any/dn": listed("CN=ann,O=Staff"),
    "/any/other": listed(["bob"]),
  };
  const { port } = await serveSite({
    files: FILES,
    config: {
      listen: { port: 0, tls: { ...TLS, clientCa: "ca-a" } },
      hosts: { "h.test": { map, tls: { cert: "a", key: "a" } } },
      map,
    },
  });
  const expired = await issue("old", { issuer: caA, days: -1 });
  for (const host of ["localhost", "h.test"]) {
    const status = async (path, client) =>
      (await visit(port, { host, path, ...(client && pem(client)) })).status;
    expect((await visit(port, { host, path: "/any", ...pem(ann) })).body).toBe("ann");
    expect([
      await status("/"),
      await status("/any"),
      await status("/any", bob),
      await status("/any", expired),
    ]).toEqual([200, 403, 403, 403]);
    expect([
      await status("/any/san", ann),
      await status("/any/dn", ann),
      await status("/any/other", ann),
    ]).toEqual([200, 200, 403]);
  }
});

test.each(["TLSv1.2", "TLSv1.3"])(
  "over %s no session or handshake carries a certificate to another authority",
  async (maxVersion) => {
    const config = {
      listen: ["ca-a", "ca-b"].map((clientCa) => ({ port: 0, tls: { ...TLS, clientCa } })),
      map: { "/": who },
      hosts: { "b.test": { tls: { cert: "b", key: "b", clientCa: "ca-b" }, map: { "/": who } } },
    };
    const [first, second] = (await serveSite({ files: FILES, config })).urls.map((url) =>
      Number(new URL(url).port),
    );
    const anonymous = await visit(first, { maxVersion });
    expect(await visit(first, { maxVersion, session: anonymous.session })).toMatchObject({
      resumed: true,
      status: 403,
    });
    const { session } = await visit(first, { maxVersion, ...pem(ann) });
    expect(await visit(first, { maxVersion, session })).toMatchObject({ resumed: true, body: "ann" });
    expect(await visit(second, { maxVersion, session })).toMatchObject({ resumed: false, status: 403 });
    expect(await visit(first, { maxVersion, session, host: "b.test" })).toMatchObject({
      resumed: false,
      status: 403,
    });
    expect(
      (await visit(first, { maxVersion, host: "b.test", servername: "localhost", ...pem(ann) })).status,
    ).toBe(421);
    expect((await visit(first, { maxVersion, host: "b.test", ...pem(bob) })).body).toBe("bob");
  },
);

test("a session resumes on other workers, and a renewed certificate is picked up", async () => {
  const server = await startPlexus({
    files: { ...TLS_FILES, "pid.js": "export default () => String(process.pid)" },
    config: { ...SECURE, map: { "/": "./pid.js" } },
  });
  const { session, body } = await visit(server.port);
  await server.order("reload");
  expect(await visit(server.port, { session })).toMatchObject({
    resumed: true,
    body: expect.not.stringMatching(`^${body}$`),
  });

  writeTree(server.folder, { "cert.pem": siteA.cert });
  await expect.poll(server.log).toContain("does not match");
  expect((await visit(server.port)).name).toBe("localhost");
  writeTree(server.folder, { "key.pem": siteA.key });
  await expect.poll(async () => (await visit(server.port)).name).toBe("a.test");
});

test("--tls makes a certificate and keeps it", async () => {
  const env = { XDG_STATE_HOME: tree() };
  const fingerprint = async () => {
    const { port } = await startPlexus({ args: ["--tls"], env });
    const { socket } = await rawSocket({ port, host: "127.0.0.1", rejectUnauthorized: false }, connect);
    await once(socket, "secureConnect");
    expect(socket.getPeerX509Certificate().checkIP("127.0.0.1")).toBe("127.0.0.1");
    return socket.getPeerCertificate().fingerprint256;
  };
  expect(await fingerprint()).toBe(await fingerprint());
});

test("check names a key that does not match, an expired certificate and an unreadable file", async () => {
  const old = await issue("old", { days: -1 });
  const entries = ["cert: cert.pem, key: a", "cert: old, key: old", "cert: none, key: key.pem"];
  const yaml = `listen:\n${entries.map((files, index) => `  - { port: ${index}, tls: { ${files} } }\n`).join("")}`;
  const folder = tree({ ...FILES, old: old.cert + old.key, "local.yaml": yaml });
  const { code, stderr } = await runPlexus(["check", "-c", join(folder, "local.yaml")]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/:2: .*does not match.*\n.*:3: .*expired on.*\n.*:4: .*cannot read .*no such file/);
});

test("plain HTTP is told about a TLS port or redirected to it, and a stalled handshake times out", async () => {
  const config = {
    listen: [SECURE.listen, { port: 0, redirect: "https" }],
    limits: { headerTimeout: "300ms" },
  };
  const { port, urls } = await serveSite({ files: TLS_FILES, config });
  expect(await exchange(port, "GET / HTTP/1.1\r\n\r\n")).toMatch(/^HTTP\/1.1 400 .*speaks HTTPS/s);
  expect(await request(urls[1], "/a%20b?c")).toMatchObject({
    status: 301,
    headers: { location: `https://127.0.0.1:${port}/a%20b?c` },
  });
  expect((await request(urls[1], "/.well-known/acme-challenge/x")).status).toBe(404);
  expect(
    await Promise.all(
      ["", "\x16\x03\x01\x02", "\x16\x03\x01\x00\x01\x01"].map((start) => exchange(port, start)),
    ),
  ).toEqual(["", "", ""]);
});

test("HTTP/2: many large downloads share one session", async () => {
  const site = await serveSite({
    files: { ...TLS_FILES, "htdocs/f": Buffer.alloc(3_000_000, 1) },
    config: SECURE,
  });
  const session = session2(site.url);
  const sizes = await Promise.all(
    Array.from({ length: 60 }, async () => (await request2(session, "/f")).bytes.length),
  );
  expect(new Set(sizes)).toEqual(new Set([3_000_000]));
});

test("HTTP/2: an unread stream holds its source back and times out, and a reset aborts and cuts an upload", async () => {
  let made = 0;
  const [endings, uploads] = [[], []];
  async function* endless() {
    for (;;) yield Buffer.alloc(2 ** 16, made++);
  }
  const map = {
    "/endless": () => new Reply(endless()),
    "/up": (request) => uploads.push(request.text()) && uploads[0],
  };
  const config = {
    ...SECURE,
    map,
    limits: { idleTimeout: "600ms" },
    hooks: { onEnd: (_, { outcome }) => endings.push(outcome) },
  };
  const session = session2((await serveSite({ files: TLS_FILES, config })).url);
  session.request({ ":path": "/endless" }).on("error", () => {});
  await expect.poll(() => endings).toEqual(["timedOut"]);
  expect(made).toBeLessThan(10);

  const leaving = new AbortController();
  session
    .request({ ":path": "/up", ":method": "POST" }, { signal: leaving.signal })
    .on("error", () => {})
    .write("part");
  await expect.poll(() => uploads).toHaveLength(1);
  leaving.abort();
  await expect(uploads[0]).rejects.toMatchObject({
    status: 400,
    message: "The request's body was cut short.",
  });
  await expect.poll(() => endings).toEqual(["timedOut", "aborted"]);
});

test("HTTP/2: streams are limited, and too many resets end the session", async () => {
  const config = {
    ...SECURE,
    map: { "/": () => new Reply(new ReadableStream()) },
    limits: { streams: 7, resets: 5 },
  };
  const session = session2((await serveSite({ files: TLS_FILES, config })).url);
  expect((await once(session, "remoteSettings"))[0].maxConcurrentStreams).toBe(7);
  const ended = new Promise((resolve) => session.on("goaway", resolve));
  for (let count = 0; count < 6; count++) {
    const stream = session.request().on("error", () => {});
    stream.on("response", () => stream.close(constants.NGHTTP2_CANCEL));
  }
  expect(await ended).toBe(constants.NGHTTP2_ENHANCE_YOUR_CALM);
});

test("HTTP/2 at a reload: GOAWAY, and the open stream finishes", async () => {
  const server = await startPlexus({
    files: { ...TLS_FILES, "htdocs/f": Buffer.alloc(5_000_000) },
    config: SECURE,
  });
  const session = session2(server.url);
  const stream = session.request({ ":path": "/f" });
  await once(stream, "response");
  server.child.kill("SIGHUP");
  expect((await once(session, "goaway"))[0]).toBe(constants.NGHTTP2_NO_ERROR);
  expect(Buffer.concat(await stream.toArray())).toHaveLength(5_000_000);
});
