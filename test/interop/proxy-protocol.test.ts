import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { run, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { startPeer } from "./peer.ts";

test.each([
  ["send-proxy", "pool", "2"],
  ["send-proxy-v2", "pool", "2"],
  ["send-proxy-v2 proxy-v2-options crc32c", "per-request", "1.1"],
])("TLS passes through HAProxy with %s, in %s mode", async (sending, mode, version) => {
  const server = await startPlexus({
    files: { ...TLS_FILES, "who.js": "export default ({ address, scheme }) => address + ' ' + scheme" },
    config: {
      listen: { port: 0, tls: TLS, proxyProtocol: true },
      trustProxy: "127.0.0.1",
      workers: { mode },
      map: { "/": "./who.js", "/apart": { handler: "./who.js", isolate: true } },
    },
  });
  const port = await freePort();
  const config = `defaults
    mode tcp
    timeout connect 10s
    timeout client 30s
    timeout server 30s
listen site
    bind 127.0.0.1:${port}
    server plexus 127.0.0.1:${server.port} ${sending} check\n`;
  await startPeer("/usr/sbin/haproxy", ["-db", "-f", join(tree({ config }), "config")], { port });
  for (const path of ["/", "/apart"]) {
    const { stdout, stderr } = await run("curl", [
      ...["-sS", "--noproxy", "*", "--interface", "127.0.0.9", "-w", " %{http_version}"],
      ...["--cacert", join(server.folder, TLS.cert), "-H", "X-Forwarded-For: 192.0.2.1"],
      `https://localhost:${port}${path}`,
    ]);
    expect(stdout + stderr).toBe(`127.0.0.9 https ${version}`);
  }
  expect(server.log()).not.toContain("proxyProtocol");
});
