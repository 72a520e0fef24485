import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { connect } from "node:tls";
import { Reply } from "plexus-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";

test.each(["with GOAWAY", "without a word"])(
  "a client that leaves %s aborts its open streams",
  async (way) => {
    const signals = [];
    const map = { "/": ({ signal }) => signals.push(signal) && once(signal, "abort") };
    const site = await serveSite({ files: TLS_FILES, config: { listen: { port: 0, tls: TLS }, map } });
    const socket = connect({
      host: "127.0.0.1",
      port: site.port,
      ALPNProtocols: ["h2"],
      rejectUnauthorized: false,
    });
    const session = session2(site.url, { createConnection: () => socket });
    session.request({ ":path": "/" }).on("error", () => {});
    await expect.poll(() => signals).toHaveLength(1);
    if (way === "with GOAWAY") session.goaway();
    await new Promise((resolve) => session.ping(resolve));
    socket.end();
    await expect.poll(() => signals[0].aborted).toBe(true);
  },
);

test("a slow, steady download outlasts the idle timeout", async () => {
  const files = { ...TLS_FILES, "htdocs/a": Buffer.alloc(2 ** 16) };
  const config = { listen: { port: 0, tls: TLS }, limits: { idleTimeout: "600ms" } };
  const site = await serveSite({ files, config });
  const session = session2(site.url, { settings: { initialWindowSize: 2048 } });
  await once(session, "localSettings");
  const stream = session.request({ ":path": "/a" }, { highWaterMark: 1 });
  let received = 0;
  for await (const chunk of stream) {
    received += chunk.length;
    await delay(chunk.length / 32);
  }
  expect(received).toBe(2 ** 16);
});

test("a reply that is sent many times keeps its fields, and gets each second's date", async () => {
  const reply = new Reply("kept", { status: 201, headers: { "set-cookie": ["a=1", "b=2"] } });
  const { url } = await serveSite({
    files: TLS_FILES,
    config: { listen: { port: 0, tls: TLS }, map: { "/": () => reply } },
  });
  const session = session2(url);
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const start = Date.now();
  for (const date of [start, start + 1000].map((time) => new Date(time).toUTCString())) {
    vi.setSystemTime(new Date(date));
    for (const method of ["GET", "GET", "GET", "HEAD", "GET"]) {
      expect(await request2(session, "/", { method })).toMatchObject({
        status: 201,
        headers: { date, "content-length": "4", "set-cookie": ["a=1", "b=2"] },
        text: method === "GET" ? "kept" : "",
      });
    }
  }
});
