import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { connect } from "node:tls";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseProxyHeader } from "../../src/transport/proxy-protocol.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { exchange, rawSocket, statusesIn } from "../support/client.ts";
import { runPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const text = (rest) => `PROXY ${rest}\r\n`;
function binary(command, kind, hex) {
  const body = Buffer.from(hex.replaceAll(" ", ""), "hex");
  const head = Buffer.from([command, kind, body.length >> 8, body.length & 255]);
  return `\r\n\r\n\0\r\nQUIT\n${Buffer.concat([head, body]).toString("latin1")}`;
}
const parse = (header) => parseProxyHeader(Buffer.from(header, "latin1"));
const ends = (remoteAddress, localAddress) => ({
  remoteAddress,
  remotePort: 5000,
  localAddress,
  localPort: 443,
});

const V1 = text("TCP4 192.0.2.7 192.0.2.1 5000 443");
const V2 = binary(0x21, 0x11, "c0000207 c0000201 1388 01bb");
const V6 = "20010db8 00000000 00000000 0000000";
const GOOD = [
  [V1, ends("192.0.2.7", "192.0.2.1")],
  [text("TCP6 2001:DB8:0:0::7 2001:db8::1 5000 443"), ends("2001:db8::7", "2001:db8::1")],
  [text("TCP6 ::ffff:c000:207 ::ffff:192.0.2.1 5000 443"), ends("192.0.2.7", "192.0.2.1")],
  [text("UNKNOWN"), undefined],
  [text("UNKNOWN 192.0.2.7 192.0.2.1 5000 443"), undefined],
  [V2, ends("192.0.2.7", "192.0.2.1")],
  [
    binary(0x21, 0x11, `c0000207 c0000201 1388 01bb 040400${"00".repeat(1024)}`),
    ends("192.0.2.7", "192.0.2.1"),
  ],
  [binary(0x21, 0x21, `${V6}7 ${V6}1 1388 01bb`), ends("2001:db8::7", "2001:db8::1")],
  [binary(0x20, 0x11, "c0000207 c0000201 1388 01bb"), undefined],
  [binary(0x20, 0, ""), undefined],
  [binary(0x21, 0x31, "00".repeat(216)), undefined],
];

test.each(GOOD)(
  "header %# is read to its end, and no part of it is taken for the whole",
  (header, endpoints) => {
    expect(parse(`${header}GET`)).toEqual({ size: header.length, endpoints });
    expect(Array.from(header, (_, size) => parse(header.slice(0, size))).filter(Boolean)).toEqual([]);
  },
);

test.each([
  "GET / HTTP/1.1\r\n",
  text("TCP4 192.0.2.7 192.0.2.1 5000"),
  text("TCP4 192.0.2.07 192.0.2.1 5000 443"),
  text("TCP4 ::1 ::1 5000 443"),
  text("TCP4 192.0.2.7 192.0.2.1 65536 443"),
  text("TCP4 192.0.2.7 192.0.2.1 05000 443"),
  text(`UNKNOWN ${"x".repeat(100)}`),
  binary(0x22, 0x11, "c0000207 c0000201 1388 01bb"),
  binary(0x11, 0x11, "c0000207 c0000201 1388 01bb"),
  binary(0x21, 0x41, ""),
  binary(0x21, 0x21, "c0000207 c0000201 1388 01bb"),
])("bad header %# is refused", (header) => {
  expect(() => parse(header)).toThrow(/PROXY header/);
});

test("a damaged header is read within its bytes, or refused by name", () => {
  fc.assert(
    fc.property(fc.constantFrom(...GOOD), fc.nat(), fc.nat(255), ([header], at, byte) => {
      const bytes = Buffer.from(header, "latin1");
      bytes[at % bytes.length] = byte;
      let size = 0;
      try {
        size = parseProxyHeader(bytes)?.size ?? 0;
      } catch (error) {
        expect(error.message).toMatch(/PROXY header/);
      }
      expect(size).toBeLessThanOrEqual(bytes.length);
    }),
  );
});

const get = (fields = "") => `GET / HTTP/1.1\r\nHost: a\r\n${fields}Connection: close\r\n\r\n`;
const bodyOf = (reply) => reply.split("\r\n\r\n")[1];
const behind = (config = {}, listen = {}) =>
  serveSite({
    files: TLS_FILES,
    config: {
      listen: { port: 0, proxyProtocol: true, ...listen },
      trustProxy: ["127.0.0.1"],
      map: {
        "/": async (request) => `${request.address} ${request.scheme} ${(await request.text()).length}`,
      },
      ...config,
    },
  });

test.each([true, false])(
  "with fastLane %s the visitor is named, and cannot name another",
  async (fastLane) => {
    const { port } = await behind({ fastLane });
    const claims = "X-Forwarded-For: 198.51.100.1\r\nX-Forwarded-Proto: https\r\n";
    for (const header of [V1, V2])
      expect(bodyOf(await exchange(port, header + get(claims)))).toBe("192.0.2.7 http 0");
    expect(bodyOf(await exchange(port, binary(0x20, 0, "") + get()))).toBe("127.0.0.1 http 0");
    expect(statusesIn(await exchange(port, V1 + text("TCP4 10.0.0.1 10.0.0.2 1 2") + get()))).toEqual([400]);
  },
);

test.each([true, false])("with fastLane %s a body waits whole for a slow netFilter", async (fastLane) => {
  const seen = [];
  const { port } = await behind({ fastLane, netFilter: (peer) => seen.push(peer) && delay(50, true) });
  const post = `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 500000\r\n\r\n${"x".repeat(500_000)}`;
  const replies = await exchange(port, V2 + post + get());
  expect(replies.match(/192\.0\.2\.7 http \d+/g)).toEqual(["192.0.2.7 http 500000", "192.0.2.7 http 0"]);
  expect(seen).toEqual([{ ...ends("192.0.2.7", "192.0.2.1"), protocol: "tcp" }]);
});

test("TLS follows a header that came in pieces", async () => {
  const { port } = await behind({}, { tls: TLS });
  const { socket } = await rawSocket(port);
  socket.setNoDelay();
  for (const byte of V2) await new Promise((resolve) => socket.write(byte, "latin1", resolve));
  const secure = connect({ socket, rejectUnauthorized: false });
  secure.write(get());
  expect(bodyOf((await secure.toArray()).join(""))).toBe("192.0.2.7 https 0");
});

test.each([
  ["a peer that is not trusted", { trustProxy: ["192.0.2.0/24"] }, V1 + get(), "it is not in trustProxy"],
  ["a request with no header", {}, get(), "it sent no PROXY header"],
  ["half a header", { limits: { headerTimeout: "200ms" } }, "PROXY TCP4", "its PROXY header took too long"],
])("%s is closed, and logged", async (_, config, sent, reason) => {
  const { port, log } = await behind(config);
  expect(await exchange(port, sent)).toBe("");
  await expect.poll(log).toContain(`127.0.0.1 connects to a listener with proxyProtocol, but ${reason}`);
});

test("the lists and the limit for an address judge the visitor", async () => {
  const { port } = await behind({ limits: { connectionsPerAddress: 1 } }, { allow: ["192.0.2.0/24"] });
  const from = (address) => exchange(port, text(`TCP4 ${address} 192.0.2.1 5000 443`) + get());
  expect(await from("198.51.100.1")).toBe("");
  const held = await rawSocket(port);
  held.socket.write(`${V1}GET / HTTP/1.1\r\nHost: a\r\n\r\n`);
  await once(held.socket, "data");
  expect([await from("192.0.2.7"), bodyOf(await from("192.0.2.8"))]).toEqual(["", "192.0.2.8 http 0"]);
  held.socket.destroy();
  await expect.poll(async () => bodyOf(await from("192.0.2.7"))).toBe("192.0.2.7 http 0");
});

test("check demands trustProxy", async () => {
  const folder = tree({ "local.yaml": "listen:\n  port: 0\n  proxyProtocol: true\n" });
  const { code, stderr } = await runPlexus(["check", "-c", join(folder, "local.yaml")]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/:3: .*"trustProxy"/)]);
});
