import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join } from "node:path";
import { bindPort } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { exchange, rawSocket, request } from "../support/client.ts";
import { PROJECT, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const portOf = (url) => Number(new URL(url).port);
const example = (name) => join(PROJECT, "conf/services", name);

/** Sends each message in turn, and gives the first answer. */
async function ask(port, ...messages) {
  const socket = createSocket("udp4");
  onTestFinished(() => socket.close());
  for (const message of messages) socket.send(message, port, "127.0.0.1");
  return String((await once(socket, "message"))[0]);
}

test("daytime and echo serve from the config, across a reload", async () => {
  const services = [
    { port: 0, handler: example("daytime.ts") },
    { port: 0, protocol: "udp", handler: example("daytime.ts") },
    { port: 0, handler: example("echo.ts") },
  ];
  const server = await startPlexus({ config: { services, workers: { count: 2 } } });
  const [, tcp, udp, echo] = server.urls.map(portOf);
  for (const round of ["first", "second"]) {
    expect(await exchange(tcp, "")).toMatch(/ GMT\r\n$/);
    expect(await ask(udp, "?")).toMatch(/ GMT\r\n$/);
    const client = await rawSocket(echo);
    client.socket.end(round);
    expect(await client.closed).toBe(round);
    expect((await server.order("reload")).code).toBe(0);
  }
});

test("a service that throws costs one connection or datagram", async () => {
  const answer = (data) => (String(data) === "bad" ? JSON.parse("{") : "fine");
  const services = [
    { port: 0, handler: (socket) => socket.on("data", (data) => socket.end(answer(data))) },
    { port: 0, protocol: "udp", handler: async (data) => answer(data) },
  ];
  const site = await serveSite({ config: { services } });
  const [, tcp, udp] = site.urls.map(portOf);
  expect([await exchange(tcp, "bad"), await exchange(tcp, "good"), await ask(udp, "bad", "good")]).toEqual([
    "",
    "fine",
    "fine",
  ]);
  expect(site.log().match(/the service on \w+/g)).toEqual(["the service on tcp", "the service on udp"]);
});

test("bindPort serves from any program until it is closed", async () => {
  const tcp = await bindPort(0, "tcp", (_, { localPort }) => String(localPort));
  const udp = await bindPort(0, "udp", (message) => message.reverse());
  expect([await exchange(tcp.port, ""), await ask(udp.port, "abc")]).toEqual([String(tcp.port), "cba"]);
  await expect(bindPort(tcp.port, "tcp", () => {})).rejects.toThrow("already in use");
  await expect(bindPort(1, "sctp", () => {})).rejects.toThrow('Did you mean "tcp"?');
  await Promise.all([tcp.close(), udp.close()]);
  await expect(rawSocket(tcp.port)).rejects.toThrow("ECONNREFUSED");
});

test("bindPort in a handler gives all workers one port, which lasts across a reload", async () => {
  const source = `import { bindPort } from "plexus-server";
    const ports = [await bindPort(0, "tcp", () => "tcp"), await bindPort(0, "udp", () => "udp")].map(({ port }) => port);
    export default () => ports;`;
  const server = await startPlexus({
    files: { "h.ts": source },
    config: { map: { "/": "./h.ts" }, workers: { count: 2 } },
  });
  const [tcp, udp] = (await server.get("/")).json();
  await server.order("reload");
  expect([await exchange(tcp, ""), await ask(udp, "?")]).toEqual(["tcp", "udp"]);
});

test("lists for the server, a listener and a service, and a filter, all act before anything is read", async () => {
  const seen = [];
  const netFilter = async (peer) => seen.push(peer) && peer.remoteAddress !== "127.0.0.4";
  const config = {
    deny: "127.0.0.2",
    listen: [0, { port: 0, allow: ["::ffff:127.0.0.3"] }],
    services: [{ port: 0, handler: () => "hi", deny: "127.0.0.0/8" }],
    netFilter,
  };
  const site = await serveSite({ config });
  const from = (url, localAddress) =>
    request(url, "/", { localAddress }).then(
      ({ status }) => status,
      () => "closed",
    );
  const [open, narrow, service] = site.urls;
  const results = [
    from(open, "127.0.0.2"),
    from(open, "127.0.0.4"),
    from(narrow, "127.0.0.1"),
    from(narrow, "127.0.0.3"),
  ];
  expect(await Promise.all(results)).toEqual(["closed", "closed", "closed", 200]);
  expect(await exchange(portOf(service), "")).toBe("");
  expect(seen.at(-1)).toMatchObject({
    protocol: "tcp",
    remoteAddress: "127.0.0.3",
    localPort: portOf(narrow),
  });
  expect(seen).toHaveLength(2);
});
