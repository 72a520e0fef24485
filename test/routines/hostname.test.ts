import { createSocket } from "node:dgram";
import { once } from "node:events";
import { hostname } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";

const TYPES = { 1: "A", 12: "PTR", 28: "AAAA" };
const POINTER = "PTR 7.2.0.192.in-addr.arpa";

const wireName = (name) =>
  Buffer.from(`${name.replace(/([^.]+)\.?/g, (_, part) => String.fromCharCode(part.length) + part)}\0`);

/** A DNS server on loopback. `zone` maps "TYPE name" to records; with no zone it never answers. */
async function nameServer(zone) {
  const socket = createSocket("udp4");
  const questions = [];
  socket.on("message", (query, peer) => {
    const labels = [];
    let at = 12;
    for (; query[at] > 0; at += query[at] + 1)
      labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
    const type = query.readUInt16BE(at + 1);
    const question = `${TYPES[type]} ${labels.join(".").toLowerCase()}`;
    questions.push(question);
    if (!zone) return;
    const records = (zone[question] ?? []).map((record) => {
      const data = type === 12 ? wireName(record) : Buffer.from(record);
      return Buffer.concat([Buffer.of(0xc0, 12, 0, type, 0, 1, 0, 0, 0, 60, 0, data.length), data]);
    });
    const head = Buffer.of(
      query[0],
      query[1],
      0x85,
      records.length ? 0x80 : 0x83,
      0,
      1,
      0,
      records.length,
      0,
      0,
      0,
      0,
    );
    socket.send(Buffer.concat([head, query.subarray(12, at + 5), ...records]), peer.port, peer.address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  return { questions, options: { servers: [`127.0.0.1:${socket.address().port}`], timeout: 10_000 } };
}

test("gives a confirmed name, and asks once for many callers", async () => {
  const dns = await nameServer({ [POINTER]: ["Host.example.test"], "A host.example.test": [[192, 0, 2, 7]] });
  const names = await Promise.all([hostname("192.0.2.7", dns.options), hostname("192.0.2.7", dns.options)]);
  expect([...names, await hostname("192.0.2.7", dns.options)]).toEqual(Array(3).fill("host.example.test"));
  expect(dns.questions).toEqual([POINTER, "A host.example.test"]);
  expect(await hostname("::ffff:192.0.2.7", dns.options)).toBe("host.example.test");
});

test("reads IPv6 in any spelling", async () => {
  const dns = await nameServer({
    [`PTR 1.${"0.".repeat(23)}8.b.d.0.1.0.0.2.ip6.arpa`]: ["six.example.test"],
    "AAAA six.example.test": [[0x20, 1, 0x0d, 0xb8, ...Array(11).fill(0), 1]],
  });
  expect(await hostname("2001:DB8:0::1%eth0", dns.options)).toBe("six.example.test");
});

test("picks the name that leads back", async () => {
  const dns = await nameServer({
    [POINTER]: ["other.example.test", "own.example.test"],
    "A other.example.test": [[192, 0, 2, 8]],
    "A own.example.test": [[192, 0, 2, 7]],
  });
  expect(await hostname("192.0.2.7", dns.options)).toBe("own.example.test");
});

test.each([
  ["no record", {}],
  [
    "a name that leads elsewhere",
    { [POINTER]: ["bank.example.test"], "A bank.example.test": [[192, 0, 2, 8]] },
  ],
  ["a name that leads nowhere", { [POINTER]: ["gone.example.test"] }],
  ["a name that looks like an address", { [POINTER]: ["192.0.2.9"], "A 192.0.2.9": [[192, 0, 2, 7]] }],
])("falls back to the address for %s, and remembers", async (_, zone) => {
  const dns = await nameServer(zone);
  expect(await hostname("192.0.2.7", dns.options)).toBe("192.0.2.7");
  dns.questions.length = 0;
  expect(await hostname("192.0.2.7", dns.options)).toBe("192.0.2.7");
  expect(dns.questions).toEqual([]);
});

test("falls back when the server is silent", async () => {
  const dns = await nameServer(undefined);
  expect(await hostname("192.0.2.7", { ...dns.options, timeout: 100 })).toBe("192.0.2.7");
});

test("asks nothing about what is no address", async () => {
  const dns = await nameServer({});
  expect(await hostname("unix", dns.options)).toBe("unix");
  expect(dns.questions).toEqual([]);
});
