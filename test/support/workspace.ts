import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { whenListening } from "./plexus.ts";

/** A temporary folder and the servers started in it. They outlast a test, so several can share them until `close`. */
export function openWorkspace() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "plexus-test-")));
  chmodSync(folder, 0o755);
  const cleanUps: (() => unknown)[] = [() => rmSync(folder, { recursive: true, force: true })];

  /** Runs Node with `args`, and waits until it listens. */
  function start(args: string[], env = {}) {
    const child = spawn(process.execPath, args, { cwd: folder, env: { ...process.env, ...env } });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    const exited = once(child, "exit").then(([code, signal]) => code ?? signal);
    cleanUps.push(async () => {
      child.kill("SIGTERM");
      const timer = setTimeout(() => child.kill("SIGKILL"), 5000);
      await exited;
      clearTimeout(timer);
    });
    return whenListening({ child, output, exited });
  }

  return {
    folder,
    start,
    defer: (cleanUp: () => unknown) => void cleanUps.push(cleanUp),
    async close() {
      for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    },
  };
}
