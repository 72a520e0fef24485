// Requests a second, beside the peers.
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { h2load, wrk } from "./load.js";
import { fetchBody, startServer } from "./servers.js";
import {
  CLIENT_CORE,
  figure,
  here,
  MANUAL,
  median,
  memoryOf,
  numbers,
  printRow,
  ratioOf,
  scratch,
  write,
} from "./tools.js";

const BROWSER = {
  Connection: "keep-alive",
  "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile": "?0",
  "sec-ch-ua-platform": '"Linux"',
  "Upgrade-Insecure-Requests": "1",
  "User-Agent":
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  Accept: "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8",
  "Sec-Fetch-Site": "same-origin",
  "Sec-Fetch-Mode": "navigate",
  "Sec-Fetch-Dest": "document",
  Referer: "http://127.0.0.1/",
  "Accept-Encoding": "gzip, deflate, br, zstd",
  "Accept-Language": "en-GB,en;q=0.9",
  Cookie: "session=0123456789abcdef0123456789abcdef; theme=dark",
};

function manualPaths() {
  const isFile = (name) => !/(^|\/)\./.test(name) && statSync(join(MANUAL, name)).isFile();
  return readdirSync(MANUAL, { recursive: true })
    .filter(isFile)
    .map((name) => `/${name}`);
}

function manyPaths() {
  const paths = numbers(10_000).map((index) => `/many/${index % 100}/${index}.html`);
  for (const path of paths) write(`site${path}`, randomBytes(512).toString("hex"));
  return paths;
}

export const RATES = [
  {
    id: "small",
    work: "1 KiB file",
    peers: ["nginx", "nginx with open_file_cache", "lighttpd", "Caddy", "sirv", "http-server"],
  },
  { id: "browser", work: "1 KiB, a browser's headers", peers: ["nginx"], headers: BROWSER },
  { id: "many", work: "10,000 files of 1 KiB in turn", peers: ["nginx"], paths: manyPaths },
  { id: "walk", work: "Walk over python3.11-doc", peers: ["nginx"], root: MANUAL, paths: manualPaths },
  { id: "medium", work: "100 KiB file", peers: ["nginx", "Caddy", "sirv"], paths: () => ["/medium.html"] },
  {
    id: "large",
    work: "50 MB file, 4 connections",
    peers: ["nginx", "Caddy"],
    paths: () => ["/large.bin"],
    connections: 4,
  },
  {
    id: "handler",
    work: "One-line handler",
    peers: ["Fastify"],
    paths: () => ["/hello?name=you"],
    body: "Hello, you",
  },
  {
    id: "express",
    work: "An Express app",
    peers: ["Express alone"],
    paths: () => ["/hello?name=you"],
    body: "Hello, you",
    config: { map: { "/hello": { handler: here("peers/express-app.js"), stripPrefix: false } } },
  },
  { id: "tls", work: "1 KiB over TLS", peers: ["nginx", "Caddy"], secure: true },
  { id: "http2", work: "1 KiB over HTTP/2", peers: ["nginx", "Caddy"], secure: true, client: h2load },
  {
    id: "connect",
    work: "A new connection each",
    peers: ["nginx", "Caddy"],
    headers: { Connection: "close" },
  },
  {
    id: "log",
    work: "1 KiB, access log to a file",
    peers: ["Plexus with no log"],
    config: { log: { access: "access.log" } },
  },
  { id: "proxy", work: "Proxy to nginx, 1 KiB", peers: ["http-proxy", "nginx"], proxied: true },
];

export function writeSite() {
  write("site/small.html", randomBytes(512).toString("hex"));
  write("site/medium.html", randomBytes(50 * 1024).toString("hex"));
  write("site/large.bin", randomBytes(50_000_000));
}

export async function measureRate(row, { rounds, seconds }) {
  const { root = join(scratch, "site"), client = wrk, headers, connections, secure, config, location } = row;
  const paths = row.paths?.() ?? ["/small.html"];
  const bodies = paths.map((path) => (row.body ? Buffer.from(row.body) : readFileSync(root + path)));
  const size = bodies.reduce((sum, body) => sum + body.length, 0) / bodies.length;
  const upstream = row.proxied
    ? await startServer("nginx with open_file_cache", { root, core: CLIENT_CORE })
    : undefined;
  const servers = [];
  for (const name of ["Plexus", ...row.peers])
    servers.push(await startServer(name, { root, secure, config, location, upstream: upstream?.url }));

  const verify = async ({ name, url }) => {
    for (const [index, path] of paths.entries()) {
      if (!(await fetchBody(url + path, { headers })).equals(bodies[index]))
        throw new Error(`${name} gave a wrong body for ${path}`);
    }
  };
  const load = async (server, time) => {
    const result = await client(server.url, { paths, seconds: time, connections, headers });
    if (result.bytesEach < size * (paths.length > 1 ? 0.9 : 1))
      throw new Error(`${server.name} sent short bodies`);
    return result;
  };
  for (const server of servers) await verify(server).then(() => load(server, 2));
  const runs = servers.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, server] of servers.entries()) runs[index].push(await load(server, seconds));
  }

  for (const [index, server] of servers.entries()) {
    const of = (key) => figure(median(runs[index].map((run) => run[key])));
    const ratesOf = (some) => some.map(({ rate }) => rate);
    const ratio = index === 0 ? "" : ratioOf(ratesOf(runs[0]), ratesOf(runs[index]));
    const memory = figure(memoryOf(server.pid));
    await verify(server);
    printRow(index === 0 ? row.work : "", server.name, `${of("rate")}/s`, ratio, of("p99"), memory);
  }
  for (const server of [...servers, upstream]) await server?.stop();
}
