import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { connect } from "node:tls";
import { expect, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { session2 } from "../support/client.ts";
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
