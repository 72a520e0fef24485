// The load generators. Each gives { rate, p99 } and throws if any request failed.
import { execFile } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { CLIENT_CORE, scratch, write } from "./tools.js";

async function pinned(...command) {
  return (await promisify(execFile)("taskset", ["-c", CLIENT_CORE, ...command.map(String)])).stdout;
}

const REPORT = `done = function(s, latency)
  local e = s.errors
  print(string.format("RESULT %d %d %d %d %d", s.requests, s.duration, s.bytes, latency:percentile(99),
    e.connect + e.read + e.write + e.status + e.timeout))
end`;

const walk = (paths) => `local paths, ready, at = { ${paths.map((path) => JSON.stringify(path))} }, {}, 0
init = function() for i, path in ipairs(paths) do ready[i] = wrk.format(nil, path) end end
request = function() at = at % #ready + 1; return ready[at] end`;

export async function wrk(url, { paths, seconds, connections = 64, headers = {} }) {
  const script = write("load.lua", `${REPORT}\n${paths.length > 1 ? walk(paths) : ""}`);
  const fields = Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  const output = await pinned(
    "wrk",
    "-t1",
    "-c",
    connections,
    "-d",
    seconds,
    "--timeout",
    20,
    "-s",
    script,
    ...fields,
    url + paths[0],
  );
  const [requests, microseconds, bytes, p99, errors] = /RESULT (.*)/.exec(output)[1].split(" ").map(Number);
  if (errors > 0 || requests === 0)
    throw new Error(`wrk saw ${errors} errors in ${requests} requests to ${url}`);
  return { requests, rate: requests / (microseconds / 1e6), p99: p99 / 1000, bytesEach: bytes / requests };
}

export async function h2load(url, { paths, seconds }) {
  const log = join(scratch, "h2load.log");
  rmSync(log, { force: true });
  const output = await pinned("h2load", "-c", 8, "-m", 8, "-D", seconds, "--log-file", log, url + paths[0]);
  const requests = Number(/ (\d+) succeeded, 0 failed, 0 errored/.exec(output)?.[1]);
  if (!requests || !output.includes("protocol: h2") || !output.includes(" 0 3xx, 0 4xx, 0 5xx"))
    throw new Error(output);
  const times = Float64Array.from(readFileSync(log, "utf8").trim().split("\n"), (line) =>
    Number(line.split("\t")[2]),
  ).sort();
  const bytesEach = Number(/\((\d+)\) data/.exec(output)[1]) / requests;
  return {
    requests,
    rate: requests / seconds,
    p99: times[Math.floor(times.length * 0.99)] / 1000,
    bytesEach,
  };
}
