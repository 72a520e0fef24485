// The Node peers, each as its own README sets it up: node serve.js NAME PORT ROOT-OR-UPSTREAM
import { createServer } from "node:http";

const [name, port, place] = process.argv.slice(2);
const LOOPBACK = { port: Number(port), host: "127.0.0.1" };
const load = async () => (await import(name)).default;

const starts = {
  sirv: async () => createServer((await load())(place, { etag: true })).listen(LOOPBACK),
  "http-server": async () => (await load()).createServer({ root: place }).listen(LOOPBACK),
  "http-proxy": async () =>
    (await load()).createProxyServer({ target: place }).listen(LOOPBACK.port, LOOPBACK.host),
  express: async () => (await import("./express-app.js")).default.listen(LOOPBACK),
  fastify: async () =>
    (await load())()
      .get("/hello", (request) => `Hello, ${request.query.name}`)
      .listen(LOOPBACK),
};

await starts[name]();
