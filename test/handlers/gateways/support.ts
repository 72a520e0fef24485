import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";

export const sh = (lines) => ({ script: `#!/bin/sh\n${lines}\n` });

/** A script that prints a plain head, and then runs `lines`. */
export const plain = (lines) => sh(`printf 'Content-Type: text/plain\\n\\n'\n${lines}`);

/** The process id that a script writes to `name`, once it has. */
export async function pidIn(site, name) {
  const file = join(site.folder, name);
  await expect.poll(() => existsSync(file) && readFileSync(file, "utf8")).toMatch(/^\d+\n$/);
  return Number(readFileSync(file, "utf8"));
}

/** Starts `server` on loopback until the test ends, and gives its port. */
export async function listening(server, socketPath = undefined) {
  const sockets = new Set<net.Socket>();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(socketPath ? server.listen(socketPath) : server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** A loopback port that was free a moment ago, for a program that cannot choose its own. */
export async function freePort() {
  const server = net.createServer();
  const port = await listening(server);
  await once(server.close(), "close");
  return port;
}

/** Starts a request whose body the test writes itself. `answer` gives the response as soon as its head has come. */
export function begin(site, path, options = {}) {
  const request = http.request({ host: "127.0.0.1", port: site.port, path, agent: false, ...options });
  const answer = once(request, "response").then(([response]) => response.on("error", () => {}));
  request.on("error", () => {});
  answer.catch(() => {});
  onTestFinished(() => void request.destroy());
  return { request, answer };
}

/** The response to a GET, as a stream. */
export function open(site, path, options = {}) {
  const { request, answer } = begin(site, path, options);
  request.end();
  return answer;
}

/** Gathers a response's text as it comes. `closed` says whether the body was whole. */
export function gather(response) {
  const seen = {
    text: "",
    closed: new Promise((resolve) => response.on("close", () => resolve(response.complete))),
  };
  response.setEncoding("utf8").on("data", (text) => {
    seen.text += text;
  });
  return seen;
}
