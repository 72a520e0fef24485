import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import https from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { serialAt } from "../transport/acme/support.ts";
import { startPebble } from "./pebble.ts";
import { startPeer } from "./peer.ts";

const NAME = "www.example.test";
const PATIENTLY = { timeout: 40_000, interval: 250 };

const plain = (port, more) => ({ port, address: "127.0.0.1", redirect: "https", ...more });
const secure = (port, more) => ({ port, address: "127.0.0.1", tls: "auto", ...more });

function start(pebble, listen, { acme, ...more } = {}) {
  const config = {
    listen,
    acme: { ...pebble.acme, ...acme },
    hosts: { [NAME]: { root: "htdocs" } },
    ...more,
  };
  return startPlexus({ files: { "htdocs/a.txt": "Hello" }, config });
}

const trusted = (pebble, port) =>
  expect.poll(() => pebble.curl(NAME, "/a.txt", port), PATIENTLY).toBe("Hello");

test("http-01 gives a certificate that curl trusts", async () => {
  const pebble = await startPebble();
  // Nothing is at the port where pebble would try tls-alpn-01.
  const server = await start(pebble, [plain(pebble.httpPort), secure(0)], {
    workers: { count: 2 },
    user: "nobody",
    acme: { storage: join(tree(), "acme") },
  });
  await trusted(pebble, new URL(server.urls[1]).port);
  expect([pebble.orders(), pebble.issued()]).toEqual([1, 1]);
  expect(server.log()).toMatch(
    /^\S+ \[\d+\] info: www\.example\.test has a new certificate, valid until \S+\n$/,
  );
});

test("tls-alpn-01 gives one too, with external account binding", async () => {
  const hmacKey = randomBytes(32).toString("base64url");
  const pebble = await startPebble({
    externalAccountBindingRequired: true,
    externalAccountMACKeys: { web: hmacKey },
  });
  await start(pebble, secure(pebble.tlsPort), {
    workers: { count: 2 },
    acme: { email: "ops@example.org", eab: { kid: "web", hmacKey } },
  });
  await trusted(pebble);
  expect([pebble.orders(), pebble.issued()]).toEqual([1, 1]);
});

test("a name too long for a common name gets one as well", async () => {
  const name = `${"long-".repeat(12)}a.example.test`;
  const pebble = await startPebble();
  await start(pebble, secure(pebble.tlsPort), { hosts: {}, acme: { names: name } });
  await expect.poll(() => pebble.curl(name, "/a.txt"), PATIENTLY).toBe("Hello");
});

test("a short-lived certificate is renewed under load, and no request fails", {
  timeout: 120_000,
}, async () => {
  const pebble = await startPebble({ certificateValidityPeriod: 24 });
  const server = await start(pebble, [plain(pebble.httpPort), secure(pebble.tlsPort)], {
    workers: { count: 2 },
  });
  await trusted(pebble);
  const [serials, answers, kept] = [new Set(), new Set(), new Set()];
  const options = { host: "127.0.0.1", port: pebble.tlsPort, path: "/a.txt", headers: { host: NAME } };
  const deadline = Date.now() + 80_000;
  async function client(keepAlive) {
    const agent = new https.Agent({ keepAlive, maxCachedSessions: 0, ca: readFileSync(pebble.root) });
    onTestFinished(() => agent.destroy());
    while (serials.size < 3 && Date.now() < deadline) {
      const reply = await new Promise((resolve, reject) =>
        https.get({ ...options, agent }, resolve).on("error", reject),
      );
      if (keepAlive) kept.add(reply.socket);
      else serials.add(reply.socket.getPeerCertificate().serialNumber);
      answers.add(`${reply.statusCode} ${await text(reply)}`);
    }
  }
  await Promise.all([true, true, false, false].map(client));
  expect([serials.size, [...answers], kept.size]).toEqual([3, ["200 Hello"], 2]);
  expect(server.log()).not.toMatch(/reloaded|no new certificate|error/);
});

test("a restart orders nothing", async () => {
  const pebble = await startPebble();
  const acme = { storage: join(tree(), "acme") };
  const first = await start(pebble, secure(pebble.tlsPort), { acme });
  await trusted(pebble);
  const serial = await serialAt(first.url, NAME);
  first.child.kill("SIGTERM");
  expect(await first.exited).toBe(0);

  // By the time that a new name has its certificate, an order for the old one would have been seen.
  const second = await start(pebble, secure(pebble.tlsPort), {
    acme: { ...acme, names: "new.example.test" },
  });
  expect(await serialAt(second.url, NAME)).toBe(serial);
  await expect.poll(() => pebble.curl("new.example.test", "/a.txt"), PATIENTLY).toBe("Hello");
  expect([pebble.orders(), await serialAt(second.url, NAME)]).toEqual([2, serial]);
});

test.each(["http-01", "tls-alpn-01"])(
  "three replicas behind HAProxy end with one certificate, by %s",
  async (type) => {
    const pebble = await startPebble();
    const sides =
      type === "http-01"
        ? [
            [plain, pebble.httpPort],
            [secure, pebble.tlsPort],
          ]
        : [[secure, pebble.tlsPort]];
    const ports = await Promise.all(sides.map(() => Promise.all([freePort(), freePort(), freePort()])));
    const servers = (side) =>
      ports[side].map((port) => `    server at${port} 127.0.0.1:${port} send-proxy-v2`);
    const config = [
      "defaults\n    mode tcp\n    balance roundrobin\n    retries 10\n    option redispatch 1",
      "    timeout connect 10s\n    timeout client 30s\n    timeout server 30s",
      ...sides.flatMap(([, port], side) => [
        `listen side${side}\n    bind 127.0.0.1:${port}`,
        ...servers(side),
      ]),
      "",
    ].join("\n");
    await startPeer("/usr/sbin/haproxy", ["-db", "-f", join(tree({ config }), "config")], {
      port: pebble.tlsPort,
    });
    const settings = { trustProxy: "127.0.0.1", acme: { storage: join(tree(), "acme") } };
    const listenOf = (replica) =>
      sides.map(([entry], side) => entry(ports[side][replica], { proxyProtocol: true }));
    const replicas = await Promise.all(
      [0, 1, 2].map((replica) => start(pebble, listenOf(replica), settings)),
    );

    const inTurn = async (ask) => [await ask(), await ask(), await ask()];
    await expect
      .poll(() => inTurn(() => pebble.curl(NAME, "/a.txt")), PATIENTLY)
      .toEqual(Array(3).fill("Hello"));
    const serials = await inTurn(() => serialAt(`https://127.0.0.1:${pebble.tlsPort}`, NAME));
    expect([new Set(serials).size, pebble.orders(), pebble.issued()]).toEqual([1, 1, 1]);
    expect(replicas.filter((replica) => replica.log().includes("has a new certificate"))).toHaveLength(1);
  },
);
