// site/ was written for the first release, and is never edited. Tests serve a copy of it.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { issue } from "../support/certificates.ts";
import { request } from "../support/client.ts";
import { isAlive, PROJECT, run } from "../support/plexus.ts";
import { writeTree } from "../support/tree.ts";
import { openWorkspace } from "../support/workspace.ts";

export const FIRST_RELEASE = "f3a64c3";
export const SITE = fileURLToPath(new URL("site", import.meta.url));

export const AUTHORITY = await issue("Harbour authority");
const SERVER = await issue("localhost", { issuer: AUTHORITY, dns: ["localhost"] });
const ANNEX = await issue("annex.test", { issuer: AUTHORITY, dns: ["annex.test"] });

export const portOf = (url: string): number => Number(new URL(url).port);

/** The server behind the site's proxy. It answers with what it was asked. */
async function startUpstream() {
  const { cert, key } = SERVER;
  const upstream = createServer({ cert, key }, ({ url, headers }, response) =>
    response.end(JSON.stringify([url, headers.host, headers["x-team"], headers.cookie])),
  );
  await once(upstream.listen(0, "127.0.0.1"), "listening");
  return upstream;
}

/** A copy of the site, with what its owner would supply: certificates, variables, and the package in `installation`. */
export async function copySite(installation: string, uid = process.getuid()) {
  const workspace = openWorkspace();
  const { folder } = workspace;
  cpSync(SITE, folder, { recursive: true, verbatimSymlinks: true });
  writeTree(folder, {
    "conf/tls/ca.pem": AUTHORITY.cert,
    "conf/tls/site.pem": SERVER.cert,
    "conf/tls/site.key": SERVER.key,
    "conf/tls/annex.pem": ANNEX.cert,
    "conf/tls/annex.key": ANNEX.key,
    "node_modules/plexus-server": { link: installation },
    "node_modules/@types": { link: join(PROJECT, "node_modules/@types") },
    "var/": "",
  });
  execFileSync("chown", ["-R", String(uid), join(folder, "data")]);
  const upstream = await startUpstream();
  workspace.defer(() => upstream.close().closeAllConnections());

  const bin = join(installation, "dist/src/cli/main.js");
  const env = { SITE_USER: uid, SITE_UPSTREAM_PORT: upstream.address().port, XDG_STATE_HOME: folder };
  const read = (path: string): string => readFileSync(join(folder, path), "utf8");
  const listener = () =>
    existsSync(join(folder, "var/plexus.pid")) ? Number(read("var/plexus.pid")) : undefined;
  // After an upgrade, the listener is not the process that was started.
  workspace.defer(async () => {
    const pid = listener();
    if (!pid || !isAlive(pid)) return;
    process.kill(pid, "SIGTERM");
    await expect.poll(() => isAlive(pid)).toBe(false);
  });

  return {
    folder,
    uid,
    read,
    listener,
    close: workspace.close,
    start: (config: string) => workspace.start([bin, "--config", `conf/${config}`], env),
    plexus: (...args: string[]) => run(process.execPath, [bin, ...args], { cwd: folder, env }),
  };
}

/** Starts a copy's conf/local.yaml, and names its sockets. */
export async function serveCopy(copy: Awaited<ReturnType<typeof copySite>>) {
  const server = await copy.start("local.yaml");
  const [, secure, redirecting, narrow, , shout, reverse] = server.urls;
  const trusting = { ca: AUTHORITY.cert, servername: "localhost", rejectUnauthorized: true };
  return {
    ...copy,
    ...server,
    ...{ secure, redirecting, narrow, trusting },
    ports: { shout: portOf(shout), reverse: portOf(reverse) },
    getSecure: (target: string, options = {}) => request(secure, target, { ...trusting, ...options }),
    text: async (target: string, options = {}) => (await server.get(target, options)).text,
    json: async (target: string, options = {}) => (await server.get(target, options)).json(),
    status: async (target: string, options = {}) => (await server.get(target, options)).status,
  };
}

export type Site = Awaited<ReturnType<typeof serveCopy>>;

/** Trials of a running site, by name. Each can be run again on the same copy. */
export type Trials = Record<string, (site: Site) => Promise<void>>;
