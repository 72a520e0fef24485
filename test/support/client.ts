import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

function result(status, headers, bytes, trailers) {
  return {
    status,
    headers,
    bytes,
    trailers,
    text: bytes.toString(),
    json: () => JSON.parse(bytes.toString()),
  };
}

/** One request on a connection of its own. The target goes out exactly as given. */
export function request(url, target, { body, ...options } = {}) {
  const { protocol, hostname, port } = new URL(url);
  return new Promise((resolve, reject) => {
    const sent = (protocol === "https:" ? https : http).request(
      { host: hostname, port, path: target, agent: false, rejectUnauthorized: false, ...options },
      (response) =>
        buffer(response).then(
          (bytes) => resolve(result(response.statusCode, response.headers, bytes, response.trailers)),
          reject,
        ),
    );
    sent.on("error", reject);
    if (body?.pipe) body.pipe(sent);
    else sent.end(body);
  });
}

export function session2(url, options = {}) {
  const session = http2.connect(url, { rejectUnauthorized: false, ...options }).on("error", () => {});
  onTestFinished(() => session.destroy());
  return session;
}

/** The same over an HTTP/2 session. It rejects if the stream is reset. */
export function request2(session, target, { method = "GET", headers = {}, body } = {}) {
  return new Promise((resolve, reject) => {
    const stream = session.request({ ":method": method, ":path": target, ...headers }, { endStream: !body });
    const chunks = [];
    let [head, trailers] = [undefined, {}];
    stream.on("response", (received) => {
      head = received;
    });
    stream.on("trailers", (received) => {
      trailers = received;
    });
    stream.on("data", (chunk) => chunks.push(chunk)).on("error", reject);
    stream.on("close", () => {
      if (stream.rstCode || !head) reject(new Error(`reset with ${stream.rstCode}`));
      else resolve(result(head[":status"], head, Buffer.concat(chunks), trailers));
    });
    if (body?.pipe) body.pipe(stream);
    else if (body) stream.end(body);
  });
}

/** A raw connection that gathers what it receives in `received`, and resolves `closed` to all of it. */
export async function rawSocket(options, connect = net.connect) {
  const socket = connect(typeof options === "number" ? { port: options, host: "127.0.0.1" } : options);
  const client = { socket, received: "" };
  socket.setEncoding("latin1").on("data", (text) => {
    client.received += text;
  });
  client.closed = new Promise((resolve) =>
    socket.on("error", () => {}).on("close", () => resolve(client.received)),
  );
  onTestFinished(() => socket.destroy());
  await once(socket, "connect");
  return client;
}

/** Sends bytes, and gives all that comes back before the server closes. */
export async function exchange(port, text) {
  const client = await rawSocket(port);
  client.socket.write(text, "latin1");
  return client.closed;
}

export const statusesIn = (text) =>
  [...text.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) => Number(status));
