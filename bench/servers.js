// Each server under test, with one worker and no access log, on loopback.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { freePort, here, scratch, start, write } from "./tools.js";

const PLEXUS = here("../dist/src/cli/main.js");
const HTTP_SERVER = here("peers/node_modules/http-server/bin/http-server");

export function fetchBody(url, options) {
  return new Promise((resolve, reject) => {
    const client = url.startsWith("https") ? https : http;
    client
      .get(url, { agent: false, rejectUnauthorized: false, ...options }, (response) => {
        if (response.statusCode === 200) resolve(buffer(response));
        else
          reject(Object.assign(new Error(`${url} gave ${response.resume().statusCode}`), { answered: true }));
      })
      .on("error", reject);
  });
}

let certificate;
function tlsFiles() {
  if (!certificate) {
    certificate = { cert: join(scratch, "cert.pem"), key: join(scratch, "key.pem") };
    const newKey = [
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:P-256",
      "-nodes",
      "-keyout",
      certificate.key,
    ];
    execFileSync("openssl", ["req", "-x509", ...newKey, "-subj", "/CN=localhost", "-out", certificate.cert], {
      stdio: "ignore",
    });
  }
  return certificate;
}

/** A copy of Node, so that a server shares no pages with the benchmark, and its memory is what it has alone. */
function ownNode() {
  const copy = join(scratch, "node");
  if (!existsSync(copy)) copyFileSync(process.execPath, copy);
  return copy;
}

function plexus({ port, root, tls, upstream, config }) {
  const hello = write("hello.ts", 'export default (request) => "Hello, " + request.query.get("name");');
  const map = upstream
    ? { "/": { handler: "proxy", to: upstream } }
    : { "/": { symlinks: "follow" }, "/hello": hello };
  const settings = {
    listen: { port, address: "127.0.0.1", tls },
    root,
    compress: false,
    workers: { count: 1 },
    log: { access: false },
  };
  const file = write(
    `${port}.yaml`,
    JSON.stringify({ ...settings, ...config, map: { ...map, ...config?.map } }),
  );
  return [process.execPath, PLEXUS, "-c", file];
}

function nginx({ port, root, tls, upstream, location = "" }, more = "") {
  const secure = tls
    ? `ssl http2; ssl_protocols TLSv1.3; ssl_certificate ${tls.cert}; ssl_certificate_key ${tls.key}`
    : "";
  const pool = upstream
    ? `upstream pool { server ${new URL(upstream).host}; keepalive 64; keepalive_requests 100000000; }`
    : "";
  const proxy =
    'location / { proxy_pass http://pool; proxy_http_version 1.1; proxy_set_header Connection ""; }';
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${scratch}/${kind};`,
  );
  const file = write(
    `${port}.conf`,
    `daemon off; worker_processes 1; pid ${scratch}/${port}.pid; events { worker_connections 4096; }
     http { access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; include /etc/nginx/mime.types;
       ${temporary.join(" ")} ${more} ${pool}
       server { listen 127.0.0.1:${port} ${secure}; ${upstream ? proxy : `root ${root}; ${location}`} } }`,
  );
  return ["nginx", "-e", "stderr", "-c", file];
}

function lighttpd({ port, root }) {
  const lines = [`server.document-root = "${root}"`, 'server.bind = "127.0.0.1"', `server.port = ${port}`];
  lines.push("server.max-keep-alive-requests = 65535", 'mimetype.assign = (".html" => "text/html")');
  return ["lighttpd", "-D", "-f", write(`${port}.conf`, lines.join("\n"))];
}

function caddy({ port, root, tls }) {
  const site = [
    `root * ${root}`,
    "bind 127.0.0.1",
    "file_server browse",
    tls ? `tls ${tls.cert} ${tls.key}` : "",
  ];
  const global = ["admin off", "auto_https off", "servers {", "protocols h1 h2", "}"];
  const file = write(`${port}.caddy`, `{\n${global.join("\n")}\n}\n:${port} {\n${site.join("\n")}\n}\n`);
  return ["caddy", "run", "--adapter", "caddyfile", "--config", file];
}

const nodePeer =
  (name) =>
  ({ port, root, upstream }) => [
    process.execPath,
    here("peers/serve.js"),
    name,
    String(port),
    upstream ?? root,
  ];

const COMMANDS = {
  Plexus: plexus,
  "Plexus with no log": (setting) => plexus({ ...setting, config: undefined }),
  "plexus DIR": ({ port, root }) => [ownNode(), PLEXUS, root, "-a", "127.0.0.1", "-p", port],
  "http-server DIR": ({ port, root }) => [ownNode(), HTTP_SERVER, root, "-a", "127.0.0.1", "-p", port],
  nginx,
  "nginx with open_file_cache": (setting) => nginx(setting, "open_file_cache max=10000;"),
  lighttpd,
  Caddy: caddy,
  sirv: nodePeer("sirv"),
  "http-server": nodePeer("http-server"),
  "http-proxy": nodePeer("http-proxy"),
  Fastify: nodePeer("fastify"),
  "Express alone": nodePeer("express"),
};

/** Starts a server, and resolves once it answers. `startUp` is how long that took. */
export async function startServer(name, { secure, core, ...setting }) {
  const port = await freePort();
  const command = COMMANDS[name]({ ...setting, port, tls: secure ? tlsFiles() : undefined });
  const before = performance.now();
  const server = start(command, core);
  const url = `${secure ? "https" : "http"}://127.0.0.1:${port}`;
  const answers = () => fetchBody(`${url}/none`).then(Boolean, ({ answered }) => answered);
  while (!(await answers())) {
    if (server.child.exitCode !== null || performance.now() - before > 60_000)
      throw new Error(`${name} did not start: ${server.errors}`);
    await delay(2);
  }
  return Object.assign(server, { name, url, port, startUp: performance.now() - before });
}
