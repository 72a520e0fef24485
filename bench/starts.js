// What it costs to start: the server beside http-server, and a child for each request beside bare Node.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { wrk } from "./load.js";
import { fetchBody, startServer } from "./servers.js";
import {
  BOTH_CORES,
  figure,
  median,
  memoryOf,
  numbers,
  printRow,
  ratioOf,
  scratch,
  timed,
  write,
} from "./tools.js";

const root = join(scratch, "site");
const HELLO = "/hello?name=you";
const AT_ONCE = 4;

async function using(name, setting, work) {
  const server = await startServer(name, { root, core: BOTH_CORES, ...setting });
  return work(server).finally(server.stop);
}

const isolating = (isolate, more) => ({ map: { "/hello": { handler: "./hello.ts", isolate, ...more } } });

async function bareRate() {
  const starts = 80;
  const script = `seq ${starts} | xargs -P ${AT_ONCE} -n 1 "$0" "$1"`;
  const command = ["-c", BOTH_CORES, "sh", "-c", script, process.execPath, write("empty.cjs", "")];
  return (starts / (await timed(() => promisify(execFile)("taskset", command)))) * 1000;
}

/** Requests a second, once the spares are used up. Each body is compared. */
async function sustainedRate(url, expected, seconds) {
  const fetchUntil = async (end) => {
    let count = 0;
    for (; performance.now() < end; count++)
      if (!(await fetchBody(url)).includes(expected)) throw new Error(`${url} gave a wrong body`);
    return count;
  };
  const run = async (time) => {
    const before = performance.now();
    const counts = await Promise.all(numbers(AT_ONCE).map(() => fetchUntil(before + time * 1000)));
    return (counts.reduce((sum, count) => sum + count) / (performance.now() - before)) * 1000;
  };
  await run(0.5);
  return run(seconds);
}

function printPair(work, unit, ours, peer, theirs) {
  const shown = (values) => `${figure(median(values))}${unit}`;
  printRow(work, shown(ours), `${peer}: ${shown(theirs)}`, ratioOf(ours, theirs));
}

export const STARTS = {
  async start() {
    const names = ["plexus DIR", "http-server DIR"];
    const [times, memories] = [names.map(() => []), names.map(() => [])];
    for (const _ of numbers(11)) {
      for (const [index, name] of names.entries()) {
        await using(name, {}, async ({ startUp, pid }) => {
          times[index].push(startUp);
          memories[index].push(await delay(1000).then(() => memoryOf(pid)));
        });
      }
    }
    printPair("Time to the first reply", " ms", times[0], "http-server", times[1]);
    printPair("Idle memory", " MiB", memories[0], "http-server", memories[1]);
  },
  async children({ rounds, seconds }) {
    const perRequest = { workers: { mode: "per-request" } };
    const filesOnly = { ...perRequest, map: { "/hello": { headers: {} } } };
    write("site/word.txt", "word");
    for (const [work, config, path, expected] of [
      ["`per-request`, files", filesOnly, "/word.txt", "word"],
      ["`per-request`, a TypeScript handler", perRequest, HELLO, "Hello, you"],
      ["`isolate: true`, the same", isolating(true), HELLO, "Hello, you"],
    ]) {
      const [ours, bare] = [[], []];
      await using("Plexus", { config }, async ({ url }) => {
        for (const _ of numbers(rounds)) {
          ours.push(await sustainedRate(url + path, expected, seconds * 1.5));
          bare.push(await delay(500).then(bareRate));
        }
      });
      printPair(work, "/s", ours, "bare Node", bare);
    }
  },
  async staying({ rounds, seconds }) {
    const rates = [[], []];
    const load = async ({ url }) => (await wrk(url, { paths: [HELLO], seconds, connections: AT_ONCE })).rate;
    await using("Plexus", { config: isolating({ requests: 1000 }) }, (isolated) =>
      using("Plexus", {}, async (pooled) => {
        for (const _ of numbers(rounds + 1)) {
          rates[0].push(await load(isolated));
          rates[1].push(await load(pooled));
        }
      }),
    );
    printPair("`isolate: { requests: 1000 }`", "/s", rates[0].slice(1), "in the pool", rates[1].slice(1));
  },
  async burst({ rounds }) {
    const [ours, bare] = [[], []];
    await using("Plexus", { config: isolating(true, { timeout: "5s" }) }, async ({ url }) => {
      for (const _ of numbers(rounds)) {
        ours.push(await timed(() => Promise.all(numbers(30).map(() => fetchBody(url + HELLO)))));
        bare.push(30_000 / (await delay(500).then(bareRate)));
      }
    });
    printPair("30 requests at once to `isolate: true`", " ms", ours, "30 starts of Node", bare);
  },
};
