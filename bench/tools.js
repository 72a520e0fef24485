// What every measurement needs: programs, a scratch folder, pinned processes and their memory.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { availableParallelism, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const SERVER_CORE = "0";
export const CLIENT_CORE = "1";
export const BOTH_CORES = "0,1";
export const MANUAL = "/usr/share/doc/python3.11/html";
export const here = (name) => fileURLToPath(new URL(name, import.meta.url));

process.env.PATH += ":/usr/sbin";
// With this set, every start of Node parses certificates, which takes as long as all the rest.
delete process.env.NODE_EXTRA_CA_CERTS;

export const scratch = mkdtempSync(join(tmpdir(), "plexus-bench-"));
chmodSync(scratch, 0o755);
const running = new Set();
process.on("SIGINT", () => process.exit(1));
process.on("exit", () => {
  for (const child of running) child.kill();
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

/** Stops with the names of the Debian packages that are missing. `needs` maps a program or path to its package. */
export function demand(needs) {
  const has = (what) => existsSync(what) || spawnSync("sh", ["-c", 'command -v "$0"', what]).status === 0;
  const missing = Object.keys(needs).filter((what) => !has(what));
  if (missing.length > 0) {
    console.error(`First run: apt-get install ${missing.map((what) => needs[what]).join(" ")}`);
    process.exit(1);
  }
}

export function pinSelf() {
  if (availableParallelism() < 2) throw new Error("the server and the client each need a core");
  execFileSync("taskset", ["-a", "-p", "-c", CLIENT_CORE, String(process.pid)]);
}

export function write(name, content) {
  const path = join(scratch, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

export function start([command, ...args], core = SERVER_CORE) {
  const env = { ...process.env, HOME: scratch, XDG_DATA_HOME: scratch, XDG_CONFIG_HOME: scratch };
  const child = spawn("taskset", ["-c", core, command, ...args], {
    env,
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(child, "exit");
  const started = { pid: child.pid, child, errors: "" };
  child.stderr.on("data", (text) => {
    started.errors = (started.errors + text).slice(-4000);
  });
  running.add(child);
  started.stop = async () => {
    child.kill();
    await exited;
    running.delete(child);
  };
  return started;
}

function proc(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch {
    return "";
  }
}

export function childrenOf(pid) {
  const parentOf = (other) => Number(proc(other, "stat").split(") ").at(-1).split(" ")[1]);
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name) && parentOf(name) === pid)
    .map(Number);
}

const megabytes = (pid, field) =>
  Number(new RegExp(`^${field}: +(\\d+)`, "m").exec(proc(pid, "smaps_rollup"))?.[1] ?? 0) / 1024;

export const residentOf = (pid) => megabytes(pid, "Rss");

/** The most resident memory that a process has had, in MiB. */
export const peakOf = (pid) => Number(/^VmHWM:\s+(\d+)/m.exec(proc(pid, "status"))[1]) / 1024;

/** The proportional set size of a process and its descendants in MiB, which counts a shared page once. */
export const memoryOf = (pid) =>
  childrenOf(pid).reduce((sum, child) => sum + memoryOf(child), megabytes(pid, "Pss"));

export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export const numbers = (length) => Array.from({ length }, (_, index) => index);

/** The median of the rounds' ratios, with their range. */
export function ratioOf(ours, theirs) {
  const ratios = ours.map((value, round) => value / theirs[round]);
  const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((ratio) =>
    ratio.toFixed(2),
  );
  return `**${middle}×** (${least}–${most})`;
}

/** How long `work` takes, in milliseconds. */
export async function timed(work) {
  const before = performance.now();
  await work();
  return performance.now() - before;
}

export const figure = (value) =>
  value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(value >= 10 ? 3 : 2);

export function printRow(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

export function printHead(...cells) {
  printRow(...cells);
  printRow(...cells.map(() => "---"));
}
