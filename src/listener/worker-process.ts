import { type ChildProcess, fork } from "node:child_process";
import type { Readable } from "node:stream";
import type { Binding } from "../setup/socket-table.js";
import { Channel } from "../system/process/channel.js";
import { killGroups } from "../system/process/groups.js";
import { workingFolder } from "../system/process/working-folder.js";
import type { ListenerCalls, Role, WorkerCalls } from "../worker/protocol.js";
import type { OwnedSource } from "../worker/server.js";

const FIRST_SOCKET_FD = 4;
const LONGEST_LINE = 64 * 1024;

/** Passes on what a worker prints in whole lines, so that the output of two never mixes. */
function relayLines(stream: Readable | null | undefined, write: (lines: string) => void): void {
  let partial = "";
  stream?.setEncoding("utf8").on("data", (text: string) => {
    const all = partial + text;
    const end = all.length > LONGEST_LINE && !all.includes("\n") ? all.length : all.lastIndexOf("\n") + 1;
    partial = all.slice(end);
    if (end > 0) write(all.slice(0, end));
  });
  stream?.on("end", () => partial !== "" && write(`${partial}\n`));
}

/** The listener's side of one worker. It inherits its sockets and no other descriptor. */
export class WorkerProcess {
  readonly role: Role;
  readonly calls: Channel<WorkerCalls>;
  readonly sources: OwnedSource[];
  readonly started = Date.now();
  /** Resolves, once its last words are in, to how it ended; "" if it exited with 0. */
  readonly ended: Promise<string>;
  readonly groups = new Set<number>();
  state: "starting" | "accepting" | "leaving" = "starting";
  /** Whether it had to be killed at the end of a drain. */
  overdue = false;
  connections = 0;
  memory = 0;
  readonly #child: ChildProcess;

  constructor(
    role: Role,
    bindings: readonly Binding[],
    output: { stdout(lines: string): void; stderr(lines: string): void },
    answers: (worker: WorkerProcess) => ListenerCalls,
  ) {
    this.role = role;
    this.sources = bindings.map(({ owner, socket: { protocol, address, port } }, index) => {
      return { owner, protocol, address, port, socket: { fd: FIRST_SOCKET_FD + index } };
    });
    const child = fork(new URL("../worker-main.js", import.meta.url), [String(process.pid)], {
      cwd: workingFolder(),
      stdio: ["ignore", "pipe", "pipe", "ipc", ...bindings.map(({ socket }) => socket.handle.fd)],
      serialization: "advanced",
      // Out of the terminal's reach: Ctrl-C is for the listener, which drains its workers.
      detached: true,
    });
    this.#child = child;
    relayLines(child.stdout, output.stdout);
    relayLines(child.stderr, output.stderr);
    this.calls = new Channel(child, answers(this));
    this.ended = new Promise((resolve) => {
      child.on("error", (error) => resolve(`could not run: ${error.message}`));
      child.on("exit", (code, signal) => {
        killGroups(this.groups);
        const how = signal ? `was ended by ${signal}` : code ? `exited with code ${code}` : "";
        child.on("close", () => resolve(how));
        // A process that a handler left behind can hold the pipes open.
        setTimeout(resolve, 100, how);
      });
    });
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  kill(): void {
    this.#child.kill("SIGKILL");
  }

  /** Resolves once the worker accepts no more. It then has `grace` ms, and a moment to clean up. */
  async drain(grace: number): Promise<void> {
    if (this.state === "starting") this.kill();
    this.state = "leaving";
    const timer = setTimeout(
      () => {
        this.overdue = true;
        this.kill();
      },
      Math.min(grace + 3000, 2 ** 31 - 1),
    );
    void this.ended.then(() => clearTimeout(timer));
    await this.calls.call("drain", grace).catch(() => {});
  }
}
