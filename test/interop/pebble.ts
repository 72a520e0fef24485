import { join } from "node:path";
import { expect } from "vitest";
import { freePort } from "../handlers/gateways/support.ts";
import { TLS_FILES } from "../support/certificates.ts";
import { request } from "../support/client.ts";
import { launch, run } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { startPeer } from "./peer.ts";

/** Pebble on loopback, with its bad nonces left on, and a DNS server that says 127.0.0.1 for every name. */
export async function startPebble(settings = {}) {
  const ports = new Set();
  while (ports.size < 6) ports.add(await freePort());
  const [port, management, dns, dnsManagement, httpPort, tlsPort] = ports;
  const folder = tree(TLS_FILES);
  const [certificate, privateKey, config, root] = ["cert.pem", "key.pem", "pebble.json", "root.pem"].map(
    (name) => join(folder, name),
  );
  const addresses = {
    listenAddress: `127.0.0.1:${port}`,
    managementListenAddress: `127.0.0.1:${management}`,
  };
  const pebble = { ...addresses, certificate, privateKey, httpPort, tlsPort, ...settings };
  writeTree(folder, { "pebble.json": JSON.stringify({ pebble }) });
  const off = ["-defaultIPv6", "-http01", "-https01", "-tlsalpn01"].flatMap((flag) => [flag, ""]);
  const dnsArgs = ["-dns01", `127.0.0.1:${dns}`, "-management", `127.0.0.1:${dnsManagement}`, ...off];
  await startPeer("pebble-challtestsrv", dnsArgs, { port: dns });
  const env = { PEBBLE_VA_NOSLEEP: "1", PEBBLE_WFE_NONCEREJECT: "25" };
  const { output } = launch("pebble", ["-strict", "-config", config, "-dnsserver", `127.0.0.1:${dns}`], {
    env,
  });
  const fetchRoot = () =>
    request(`https://127.0.0.1:${management}`, "/roots/0").then(
      ({ text }) => text,
      () => output.stderr,
    );
  await expect.poll(fetchRoot).toContain("BEGIN CERTIFICATE");
  writeTree(folder, { "root.pem": await fetchRoot() });
  const count = (pattern) => output.stdout.match(pattern)?.length ?? 0;
  return {
    httpPort,
    tlsPort,
    root,
    acme: { directory: `https://localhost:${port}/dir`, ca: certificate },
    log: () => output.stdout,
    orders: () => count(/Added order /g),
    issued: () => count(/Issued certificate serial /g),
    /** What curl says, trusting pebble's root alone. */
    async curl(name, path, at = tlsPort) {
      const { stdout, stderr } = await run("curl", [
        ...["-sS", "--noproxy", "*", "--cacert", root, "--resolve", `${name}:${at}:127.0.0.1`],
        `https://${name}:${at}${path}`,
      ]);
      return stdout + stderr;
    },
  };
}
