import { spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { request } from "./client.ts";
import { tree, writeTree } from "./tree.ts";

export const PROJECT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(PROJECT, "dist/src/cli/main.js");

/** Starts a program that ends with the test, and gathers its output. */
export function launch(command, args, { input, env, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name]?.setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  child.stdin?.on("error", () => {}).end(input);
  const exited = new Promise((resolve, reject) =>
    child.on("error", reject).on("exit", (code, signal) => resolve(code ?? signal)),
  );
  const closed = new Promise((resolve) => child.on("close", resolve));
  onTestFinished(async () => {
    child.kill("SIGTERM");
    const timer = setTimeout(() => child.kill("SIGKILL"), 3000);
    await exited.catch(() => {});
    clearTimeout(timer);
  });
  return { child, output, exited, closed };
}

export async function run(command, args, options) {
  const { output, exited, closed } = launch(command, args, options);
  const code = await exited;
  await closed;
  return { code, ...output };
}

export const runPlexus = (args, options) => run(process.execPath, [BIN, ...args], options);

/** Waits for a launched server to print its URL. */
export async function whenListening({ child, output, exited }) {
  const urls = await new Promise((resolve, reject) => {
    child.stdout.on("data", function look() {
      const found = [...output.stdout.matchAll(/listening on (\S+)\n/g)].map(([, url]) => url);
      if (found.length === 0) return;
      child.stdout.off("data", look);
      resolve(found);
    });
    exited.then(
      (code) => setTimeout(() => reject(new Error(`exited with ${code}: ${output.stderr}`)), 50),
      reject,
    );
  });
  const [url] = urls;
  return {
    url,
    urls,
    child,
    exited,
    pid: child.pid,
    port: Number(new URL(url).port),
    stdout: () => output.stdout,
    log: () => output.stderr,
    get: (target, options) => request(url, target, options),
  };
}

/** Runs the real command on `local.yaml` in a temporary folder, with one worker unless `config` says otherwise. */
export async function startPlexus({ files = {}, config = {}, args = [], env, wrapper = [] } = {}) {
  const folder = tree({ "htdocs/": "", ...files });
  const configure = (settings) => {
    const log = { access: false, ...settings.log };
    const workers = { count: 1, ...settings.workers };
    writeTree(folder, { "local.yaml": stringify({ listen: 0, root: "htdocs", ...settings, log, workers }) });
  };
  if (!files["local.yaml"]) configure(config);
  const [command, ...rest] = [...wrapper, process.execPath, BIN, "-c", join(folder, "local.yaml"), ...args];
  const server = await whenListening(
    launch(command, rest, { cwd: folder, env: { XDG_STATE_HOME: folder, ...env } }),
  );
  return { ...server, folder, configure, order: (name) => runPlexus([name], { cwd: folder }) };
}

function statOf(pid) {
  try {
    const [state, parent] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
    return state === "Z" ? undefined : { parent: Number(parent) };
  } catch {
    return undefined;
  }
}

export const isAlive = (pid) => statOf(pid) !== undefined;

export const childrenOf = (pid) =>
  readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name) && statOf(name)?.parent === pid)
    .map(Number);
