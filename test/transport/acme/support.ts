import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import tls from "node:tls";
import { expect } from "vitest";
import { request } from "../../support/client.ts";
import { childrenOf, startPlexus } from "../../support/plexus.ts";
import { tree } from "../../support/tree.ts";

export const NAME = "a.test";
export const PLAIN = { port: 0, address: "127.0.0.1", redirect: "https" };
export const SECURE = { port: 0, address: "127.0.0.1", tls: "auto" };

/** The serial number of the certificate that a handshake for `name` gets, or the code of its failure. */
export async function serialAt(url, name) {
  const options = { servername: name, rejectUnauthorized: false };
  const socket = tls.connect(Number(new URL(url).port), "127.0.0.1", options);
  try {
    await once(socket, "secureConnect");
    return socket.getPeerCertificate().serialNumber;
  } catch (error) {
    return error.code;
  } finally {
    socket.destroy();
  }
}

/** A server whose `directory` is always that of `authority`. Its last listener is for the status, in plain HTTP. */
export async function startAuto(authority, { storage = join(tree(), "acme"), files, ...first } = {}) {
  const configOf = ({ acme, map, listen = [PLAIN, SECURE], ...rest }, { directory } = authority) => ({
    listen: [...listen, { port: 0, address: "127.0.0.1" }],
    map: { "/status": "status", "/metrics": "metrics", ...map },
    acme: { names: [NAME], storage, ...acme, directory },
    ...rest,
  });
  const server = await startPlexus({ files: { "htdocs/a.txt": "a", ...files }, config: configOf(first) });
  authority.validateAt(server.urls);
  const secure = server.urls.find((url) => url.startsWith("https:"));
  const inside = (target) => request(server.urls.at(-1), target);
  return {
    ...server,
    storage,
    secure,
    inside,
    serial: (name = NAME) => serialAt(secure, name),
    status: async (name = NAME) =>
      (await inside("/status?format=json")).json().certificates.find((each) => each.name === name),
    reconfigure(settings, other) {
      server.configure(configOf(settings, other));
      return server.order("reload");
    },
    stop(signal = "SIGTERM") {
      server.child.kill(signal);
      return server.exited;
    },
  };
}

/** The path of a name's certificate (`pem`) or state (`json`), at the only authority. */
export function storedFile(storage, suffix, name = NAME) {
  const folder = join(storage, "v1/names", name);
  const [file] = readdirSync(folder).filter((each) => each.startsWith("127.") && each.endsWith(suffix));
  return join(folder, file);
}

export const agentOf = ({ pid }) =>
  childrenOf(pid).find((child) => readFileSync(`/proc/${child}/cmdline`, "utf8").includes("acme-main"));

/** An `intercept` that holds up `step` until `release`. `reached` resolves when it does. */
export function holdAt(step) {
  const hold = {};
  const released = new Promise((resolve) => Object.assign(hold, { release: resolve }));
  hold.reached = new Promise((resolve) => {
    hold.intercept = (each) => {
      if (each !== step) return undefined;
      resolve();
      return released;
    };
  });
  return hold;
}

/** Waits until `server` shows the nth certificate of `authority`, counted from 0. */
export const showing = (server, authority, nth, name) => async () =>
  (await server.serial(name)) === authority.certificates[nth]?.serial || server.log();

export const pathsIn = (folder) => ["", ...readdirSync(folder, { recursive: true })].sort();
export const rightsIn = (folder) =>
  new Set(
    pathsIn(folder)
      .map((path) => statSync(join(folder, path)))
      .map(({ uid, mode }) => `${uid} ${(mode & 0o777).toString(8)}`),
  );

/** Runs a server until it has its certificate. */
export async function filled(authority, settings) {
  const server = await startAuto(authority, settings);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  await server.stop();
  return server;
}
