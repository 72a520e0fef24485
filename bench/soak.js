// npm run soak: a million mixed requests, with slow readers, aborts and reloads. It fails unless memory and descriptors stay flat.
import { randomBytes } from "node:crypto";
import { Agent, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { startServer } from "./servers.js";
import {
  childrenOf,
  demand,
  descriptorsOf,
  figure,
  median,
  printHead,
  printRow,
  residentOf,
  scratch,
  write,
} from "./tools.js";

const STAGES = 10;
const PER_STAGE = 100_000;
/** A reload replaces the worker and would hide its leaks, so the later stages have none. */
const RELOADING_STAGES = 3;
const CLIENTS = 32;
const MOST_GROWTH_MIB = 16;

demand({ taskset: "util-linux" });
write("site/small.html", "word ".repeat(400));
// More than a socket takes while its reader waits, so that a slow reader's reply is written in parts.
const LARGE = randomBytes(8 * 2 ** 20);
write("site/large.bin", LARGE);
write("site/page.md", "# A page");
const source = `import { Reply } from "plexus-server";
export default (request) => {
  if (request.rest === "/never") return new Promise(() => {});
  return request.hasBody ? request.json() : new Reply((async function* () { yield "a"; yield "b"; })());
};`;
const config = { compress: true, log: { access: "access.log" }, map: { "/own": write("own.ts", source) } };
const server = await startServer("Plexus", { root: `${scratch}/site`, config });

const KINDS = [
  [50, { path: "/small.html", status: 200 }],
  [10, { path: "/small.html", status: 200, headers: { "accept-encoding": "br" } }],
  [5, { path: "/small.html", status: 304, headers: { "if-none-match": "*" } }],
  [10, { path: "/hello?name=soak", status: 200 }],
  [5, { path: "/own", status: 200 }],
  [5, { path: "/own", status: 200, method: "POST", body: "[1]" }],
  [4, { path: "/none", status: 404 }],
  [3, { path: "/page.md", status: 200, headers: { accept: "text/html" } }],
  [3, { path: "/large.bin", status: 206, headers: { range: "bytes=5-5000" } }],
  [2, { path: "/large.bin", status: 200, method: "HEAD" }],
  [1, { path: "/", status: 200 }],
  [0.1, { path: "/large.bin", status: 200, slowly: LARGE }],
  [1, { path: "/large.bin", abort: "response" }],
  [1, { path: "/own/never", abort: "finish" }],
].flatMap(([weight, kind]) => Array(weight * 10).fill(kind));

async function readSlowly(response, expected) {
  await delay(300);
  if (!expected.equals(await buffer(response))) throw new Error("a slow reader got other bytes");
}

function send({ status, body, abort, slowly, ...options }, agent) {
  return new Promise((resolve, reject) => {
    const sent = request(server.url, { ...options, agent }).on("error", abort ? resolve : reject);
    if (abort) sent.on(abort, () => resolve(sent.destroy()));
    sent.end(body).on("response", (response) => {
      if (!abort && response.statusCode !== status)
        reject(new Error(`${options.path} gave ${response.statusCode}`));
      if (slowly) readSlowly(response, slowly).then(resolve, reject);
      else response.on("end", resolve).on("error", reject).resume();
    });
  });
}

async function runStage(reloading) {
  const agent = new Agent({ keepAlive: true });
  let next = 0;
  const client = async () => {
    while (next < PER_STAGE) {
      const index = next++;
      if (reloading && index % 25_000 === 0) server.child.kill("SIGHUP");
      await send(KINDS[(index * 37) % KINDS.length], agent);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  agent.destroy();
  do await delay(1000);
  while (childrenOf(server.pid).length > 1);
  const pids = [server.pid, ...childrenOf(server.pid)];
  return [...pids.map(residentOf), ...pids.map(descriptorsOf)];
}

setTimeout(() => {
  throw new Error("the soak has not finished in 20 minutes");
}, 1_200_000).unref();
printHead("Requests", "Listener, MiB", "Worker, MiB", "Listener's descriptors", "Worker's descriptors");
const samples = [];
for (let stage = 1; stage <= STAGES; stage++) {
  samples.push(await runStage(stage <= RELOADING_STAGES));
  printRow(figure(stage * PER_STAGE), ...samples.at(-1).map((value) => Math.round(value)));
}
await server.stop();

const steady = samples.slice(RELOADING_STAGES);
const growth = (column) =>
  median(steady.slice(-3).map((row) => row[column])) - median(steady.slice(0, 3).map((row) => row[column]));
const flat = growth(0) < MOST_GROWTH_MIB && growth(1) < MOST_GROWTH_MIB && growth(2) <= 0 && growth(3) <= 0;
console.log(flat ? "No request failed, and memory and descriptors are flat." : "Memory or descriptors grew.");
process.exitCode = flat ? 0 : 1;
