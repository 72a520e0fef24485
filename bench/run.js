// npm run bench [-- NAME...]. docs/performance.md describes the method.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { COSTS } from "./costs.js";
import { PHP } from "./php.js";
import { measureRate, RATES, writeSite } from "./rates.js";
import { RELEVANCE } from "./relevance.js";
import { STALLS } from "./stalls.js";
import { STARTS } from "./starts.js";
import { demand, here, MANUAL, pinSelf, printHead } from "./tools.js";
import { WAITS } from "./waits.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "5" }, seconds: { type: "string", default: "2" } },
});
const timing = { rounds: Number(values.rounds), seconds: Number(values.seconds) };
const compared = {
  ...Object.fromEntries(RATES.map((row) => [row.id, () => measureRate(row, timing)])),
  ...PHP,
  ...WAITS,
};
const names = Object.keys({ ...compared, ...RELEVANCE, ...STARTS, ...STALLS, ...COSTS });
const unknown = positionals.filter((name) => !names.includes(name));
if (unknown.length > 0) throw new Error(`no measurement named ${unknown}. Choose from: ${names.join(", ")}`);

const programs = {
  wrk: "wrk",
  h2load: "nghttp2-client",
  nginx: "nginx-light",
  lighttpd: "lighttpd",
  caddy: "caddy",
};
demand({ ...programs, rg: "ripgrep", openssl: "openssl", taskset: "util-linux", [MANUAL]: "python3.11-doc" });
if (!existsSync(here("peers/node_modules/pagefind"))) {
  execFileSync("npm", ["ci", "--ignore-scripts", "--prefix", here("peers")], { stdio: ["ignore", 2, 2] });
}

console.log(
  `${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}, ${timing.rounds} rounds of ${timing.seconds} s`,
);
pinSelf();
writeSite();
for (const [measurements, head] of [
  [compared, ["Work", "Server", "Rate or time", "Plexus's speed to it", "p99, ms", "Memory, MiB"]],
  [RELEVANCE, ["Search", "Queries", "Asked", "Right page first", "In the first three"]],
  [STARTS, ["Work", "Plexus", "Peer", "Ratio"]],
  [STALLS, ["Job", "Its answer", "Longest wait, ms", "On a new connection, ms", "Worker's peak, MiB"]],
  [COSTS, ["Plexus with", "Result"]],
]) {
  const chosen = Object.keys(measurements).filter(
    (name) => positionals.length === 0 || positionals.includes(name),
  );
  if (chosen.length === 0) continue;
  console.log();
  printHead(...head);
  for (const name of chosen) await measurements[name](timing);
}
