// The longest that a small request waits while the same worker does a heavy job for someone else.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, symlinkSync, truncateSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { startServer } from "./servers.js";
import { childrenOf, figure, here, numbers, peakOf, printRow, scratch, write } from "./tools.js";
import { fillFolder, SEARCHING } from "./waits.js";

const BROWSER = { accept: "text/html", "accept-encoding": "br" };
const STYLESHEETS = 2000;

/** Gives the status, once the body has come. `holdMs` keeps a client from reading for that long, and then leaves. */
function visit(url, holdMs) {
  return new Promise((resolve, reject) => {
    const request = get(url, { agent: false, headers: holdMs ? {} : BROWSER }, (response) => {
      response.on("close", () => resolve(response.statusCode)).on("error", () => {});
      if (holdMs) setTimeout(() => request.destroy(), holdMs);
      else response.resume();
    }).on("error", reject);
  });
}

/** A folder with `count` files, and the path of each. */
function documents(name, count, suffix, content) {
  const paths = numbers(count).map((index) => `/${index}.${suffix}`);
  for (const [index, path] of paths.entries()) write(name + path, content(index));
  return { root: join(scratch, name), paths };
}

function emptyFiles(count) {
  const root = join(scratch, `empty-${count}`);
  return existsSync(root) ? root : fillFolder(`empty-${count}`, count);
}

const table = (columns, row, rows) =>
  `${"|a".repeat(columns)}\n${"|-".repeat(columns)}\n${row.repeat(rows)}\n`;

/** Each job has its usual size and ten times that, and gives the root to serve and the paths to ask for at once. */
const JOBS = {
  table: [
    "× a Markdown table of 1 MB",
    1,
    (count) =>
      documents(
        "table",
        count,
        "md",
        (index) => `${index}\n\n${table(10, `${"|*a* b".repeat(10)}\n`, 16_000)}`,
      ),
  ],
  sparse: [
    "× 150 KB of wide, sparse tables",
    1,
    (count) =>
      documents("sparse", count, "md", (index) => `${index}\n\n${table(250, "a\n", 250).repeat(100)}`),
  ],
  links: [
    "symbolic links, listed",
    20_000,
    (count) => {
      const root = join(write(`links-${count}/target.txt`, "text"), "..");
      for (const index of numbers(count)) symlinkSync("target.txt", join(root, `link-${index}.txt`));
      return { root, paths: ["/"] };
    },
  ],
  page: [
    "files, a late page listed",
    200_000,
    (count) => ({ root: emptyFiles(count), paths: [`/?page=${count / 1000}`] }),
  ],
  wide: [
    "empty files, searched",
    200_000,
    (count) => ({ root: emptyFiles(count), paths: ["/search?q=word"] }),
  ],
  zip: [
    "empty files, zipped",
    50_000,
    (count) => ({ root: emptyFiles(count), paths: ["/?format=zip"], map: { "/": { zip: true } } }),
  ],
  deep: [
    "folders deep, searched",
    200,
    (depth) => {
      const root = join(scratch, `deep-${depth}`);
      for (const level of numbers(depth)) {
        mkdirSync(root + "/d".repeat(level), { recursive: true });
        write(`deep-${depth}${"/d".repeat(level)}/a.txt`, "word");
      }
      return { root, paths: ["/search?q=word"] };
    },
  ],
  brotli: [
    "first brotli requests for 7 MB",
    6,
    (count) => documents("brotli", count, "txt", () => randomBytes(3_500_000).toString("hex")),
  ],
  readers: [
    "slow readers, of 4 MB each",
    200,
    (count) => {
      const { root, paths } = documents("readers", count, "bin", String);
      for (const path of paths) truncateSync(root + path, 4_000_000);
      return { root, paths, holdMs: 3000 };
    },
  ],
  forks: [
    "requests at once to `isolate: true`",
    30,
    (count) => ({
      root: scratch,
      paths: Array(count).fill("/child"),
      map: { "/child": { handler: "./hello.ts", isolate: true } },
    }),
  ],
};

async function longestWaits(smallUrls, job) {
  const prober = new Worker(here("prober.js"), { workerData: smallUrls });
  await once(prober, "message");
  const before = performance.now();
  const statuses = [...new Set(await job())].sort();
  const outcome = `${statuses.join(", ")} after ${figure((performance.now() - before) / 1000)} s`;
  prober.postMessage("done");
  const [waits] = await once(prober, "message");
  return [waits, outcome];
}

async function measure([what, size, prepare]) {
  const small = documents("small", STYLESHEETS, "css", (index) => `.a${index} { color: red }\n`.repeat(100));
  for (const count of [size, size * 10]) {
    const { root, paths, holdMs, map } = prepare(count);
    const config = {
      compress: true,
      map: { ...SEARCHING.map, "/hello": { headers: {} }, "/small": { root: small.root }, ...map },
    };
    const server = await startServer("Plexus", { root, config });
    const [worker] = childrenOf(server.pid);
    const [waits, outcome] = await longestWaits(
      small.paths.map((path) => `${server.url}/small${path}`),
      () => Promise.all(paths.map((path) => visit(server.url + path, holdMs))),
    );
    if (childrenOf(server.pid)[0] !== worker) throw new Error(`the worker was replaced: ${server.errors}`);
    const figures = waits.map((wait) => `**${figure(wait)}**`);
    printRow(`${count.toLocaleString("en")} ${what}`, outcome, ...figures, figure(peakOf(worker)));
    await server.stop();
  }
}

export const STALLS = Object.fromEntries(Object.entries(JOBS).map(([id, job]) => [id, () => measure(job)]));
