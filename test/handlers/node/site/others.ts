// The lesser apps of the tests, each behind a file of one line.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { note } from "./notes.ts";

export async function fastify() {
  const app = (await import("fastify")).default();
  app.register(async (scope) => {
    await new Promise((resolve) => setImmediate(resolve));
    scope.all("/who", ({ url, ip, protocol, body }) => ({ url, ip, protocol, body }));
  });
  app.addHook("onResponse", async (request, reply) => note(request, reply.statusCode));
  return app;
}

export async function koa() {
  const app = new (await import("koa")).default();
  return app.use(async (context) => {
    const { url, ip, protocol, req } = context;
    if (context.path === "/who") context.body = { url, ip, protocol, body: await text(req) };
  });
}

export async function server() {
  const { WebSocketServer } = await import("ws");
  const sockets = new WebSocketServer({ noServer: true });
  return createServer(async (req, res) => {
    if (req.url === "/throw") throw new Error("thrown in a listener");
    if (req.method === "POST") req.resume().on("end", () => res.end());
    else res.end(req.url);
  }).on("upgrade", (req, socket, head) => {
    if (req.url === "/denied") {
      socket.write("HTTP/1.1 401 Unauthorized\r\n\r\n");
      socket.write("no");
      return socket.destroy();
    }
    sockets.handleUpgrade(req, socket, head, (peer) => {
      peer.send(`${req.url} ${req.socket.remoteAddress} ${req.socket.encrypted}`);
      peer.on("message", (data) => peer.send(data)).on("close", (code) => note(req, code));
    });
  });
}
