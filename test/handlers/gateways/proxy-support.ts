import http from "node:http";
import net from "node:net";
import { TLS_FILES } from "../../support/certificates.ts";
import { serveSite } from "../../support/site.ts";
import { listening } from "./support.ts";

/** A site whose `/app` leads to `/ctx/` of `server`. */
export async function inFrontOf(server, options = {}, config = {}) {
  const scheme = "setSecureContext" in server ? "https" : "http";
  const upstream = `${scheme}://127.0.0.1:${await listening(server)}`;
  const map = { "/app": { handler: "proxy", to: `${upstream}/ctx/`, ...options }, ...config.map };
  return { ...(await serveSite({ files: TLS_FILES, config: { ...config, map } })), upstream, server };
}

export const inFrontOfApp = (listener, options = {}, config = {}) =>
  inFrontOf(http.createServer(listener), options, config);

/** A server that answers the first bytes of each connection with these. */
export const answering = (bytes: string) =>
  net.createServer((socket) => socket.once("data", () => socket.write(bytes, "latin1")));
