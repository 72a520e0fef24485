import { spawn } from "node:child_process";
import type { Socket } from "node:net";

/** Keeps the last line that it read. Its input ends when the process that feeds it does, however that goes. */
const SCRIPT = '(while read -r line; do last=$line; done; [ -z "$last" ] || kill -9 $last) <&3 &';

/**
 * Ends process groups if this process is killed outright. A child in an endless loop would never notice, and a
 * watchdog thread costs as much as the child itself. One shell does it for all, where the system has a shell.
 */
export class Reaper {
  readonly #groups = new Set<number>();
  #pipe: Socket | undefined;

  readonly noteGroup = (pid: number, alive: boolean): void => {
    if (pid === 0) return;
    if (alive) this.#groups.add(pid);
    else if (!this.#groups.delete(pid)) return;
    this.#pipe ??= this.#start();
    this.#pipe?.write(`${[...this.#groups].map((group) => -group).join(" ")}\n`);
  };

  /** Ends the shell, and with it the groups that are left. */
  close(): void {
    this.#pipe?.end();
    this.#pipe = undefined;
  }

  #start(): Socket | undefined {
    try {
      const shell = spawn("/bin/sh", ["-c", SCRIPT], {
        cwd: "/",
        env: {},
        detached: true,
        stdio: ["ignore", "ignore", "ignore", "pipe"],
      });
      shell.on("error", () => {}).unref();
      if (shell.pid !== undefined) return (shell.stdio[3] as Socket).on("error", () => {}).unref();
    } catch {
      // It is tried again with the next group.
    }
    return undefined;
  }
}
