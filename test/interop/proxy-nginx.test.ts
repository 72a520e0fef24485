import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http2 from "node:http2";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { startPeer } from "./peer.ts";

const NOISE = randomBytes(8_000_000);

/** nginx on a plain port, a TLS port and a Unix socket, with Plexus before it. */
async function beforeNginx(config = (_tls) => ({})) {
  const [port, tlsPort] = [await freePort(), await freePort()];
  const folder = tree({
    "www/pub/noise.bin": NOISE,
    "www/pub/a b/index.html": "spaced",
    "www/secret.txt": "secret",
  });
  const tls = { cert: join(folder, "cert.pem"), key: join(folder, "key.pem") };
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-out", tls.cert, "-keyout", tls.key], { stdio: "pipe" });
  writeTree(folder, {
    "nginx.conf": `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off;
        ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path temp;`).join(" ")}
        server {
          listen unix:${folder}/nginx.sock; listen 127.0.0.1:${tlsPort} ssl; listen 127.0.0.1:${port};
          ssl_certificate cert.pem; ssl_certificate_key key.pem;
          root www; client_max_body_size 0; dav_methods PUT;
          location /pub/who { return 200 "$request_uri $http_x_forwarded_proto $http_via"; }
          location /pub/connection { return 200 $connection; }
        }
      }`,
  });
  await startPeer("/usr/sbin/nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { port });
  const map = {
    "/plain": { handler: "proxy", to: `http://127.0.0.1:${port}/pub/` },
    "/unix": { handler: "proxy", to: `unix:${folder}/nginx.sock:/pub/` },
    "/tls": { handler: "proxy", to: `https://127.0.0.1:${tlsPort}/pub/`, ca: tls.cert, preserveHost: true },
    "/untrusted": { handler: "proxy", to: `https://127.0.0.1:${tlsPort}/pub/` },
  };
  const site = await startPlexus({
    config: { workers: { count: 1 }, map, ...config(tls) },
  });
  return { site, folder, tls };
}

test.each(["/plain", "/unix", "/tls"])("nginx works as the upstream of %s", async (mount) => {
  const { site, folder } = await beforeNginx();
  const get = (rest, options = {}) =>
    site.get(mount + rest, { ...options, headers: { host: "example.org", ...options.headers } });
  const whole = await get("/noise.bin");
  expect(whole.bytes.equals(NOISE)).toBe(true);
  expect((await get("/noise.bin", { headers: { "if-none-match": whole.headers.etag } })).status).toBe(304);
  expect((await get("/noise.bin", { headers: { range: "bytes=10-19" } })).bytes).toEqual(
    NOISE.subarray(10, 20),
  );
  expect((await get("/noise.bin", { method: "HEAD" })).headers["content-length"]).toBe("8000000");

  expect((await get("/a%20b")).headers.location).toBe(`${mount}/a%20b/`);
  expect((await get("/who/a%20b%2Fc?d")).text).toBe("/pub/who/a%20b%2Fc?d http 1.1 plexus");
  expect((await get("/..%2Fsecret.txt")).status).toBe(400);

  expect(
    (await get("/copy.bin", { method: "PUT", body: NOISE, headers: { "transfer-encoding": "chunked" } }))
      .status,
  ).toBe(201);
  expect(readFileSync(join(folder, "www/pub/copy.bin")).equals(NOISE)).toBe(true);
});

test.each(["/plain", "/unix", "/tls"])(
  "one connection carries request after request to %s",
  async (mount) => {
    const { site } = await beforeNginx();
    const connections = new Set();
    for (const options of Array(150)
      .fill([{}, { method: "POST", body: "a" }])
      .flat())
      connections.add((await site.get(`${mount}/connection`, options)).text);
    expect([...connections]).toEqual([expect.stringMatching(/^\d+$/)]);
  },
);

test("an upstream's certificate must be trusted", async () => {
  const { site } = await beforeNginx();
  expect((await site.get("/untrusted/who")).status).toBe(502);
  await expect.poll(site.log).toMatch(/self.signed certificate/);
});

test("an HTTP/2 request reaches nginx as HTTP/1.1, with its body", async () => {
  const { site, folder, tls } = await beforeNginx((tls) => ({ listen: [{ port: 0, tls }] }));
  const session = http2.connect(`https://127.0.0.1:${site.port}`, { ca: readFileSync(tls.cert) });
  onTestFinished(() => session.destroy());
  expect(await text(session.request({ ":path": "/plain/who/a%2Fb" }))).toBe(
    "/pub/who/a%2Fb https 2.0 plexus",
  );
  const [head] = await once(
    session.request({ ":method": "PUT", ":path": "/plain/new.txt" }).end("over h2"),
    "response",
  );
  expect([head[":status"], readFileSync(join(folder, "www/pub/new.txt"), "utf8")]).toEqual([201, "over h2"]);
});
