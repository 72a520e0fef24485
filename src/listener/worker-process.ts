import { type ChildProcess, fork } from "node:child_process";
import { EventEmitter } from "node:events";
import type { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { type Problem, refuse } from "../config/problems.js";
import type { Binding } from "../setup/socket-table.js";
import { entryFile } from "../system/entries.js";
import { Channel } from "../system/process/channel.js";
import { adviceOnLimits, descriptorLimit } from "../system/process/descriptors.js";
import { killGroups } from "../system/process/groups.js";
import { Monitor } from "../system/process/monitor.js";
import { workingFolder } from "../system/process/working-folder.js";
import { LONGEST_TIMER } from "../text/units.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { ListenerCalls, Prepared, Role, WorkerCalls, WorkerSetup } from "../worker/protocol.js";

/**
 * libuv accepts one connection from a descriptor in each turn of the event loop, which starves new clients of
 * a busy worker. So a pool worker gets each HTTP socket under several descriptors, as far as it can spare them.
 */
const ACCEPTS_PER_TURN = 16;
const SHARE_OF_DESCRIPTORS = 1 / 16;
const LONGEST_LINE = 64 * 1024;
const LONGEST_SUSPECT = 256;
/** A pool worker's own watchdog, if it has started, gets the time to act first. */
const WATCHDOG_LEAD_MS = 2000;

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

function withCopies(bindings: readonly Binding[]): Binding[] {
  const affordable = Math.floor((descriptorLimit() * SHARE_OF_DESCRIPTORS) / bindings.length);
  const copies = Math.max(1, Math.min(ACCEPTS_PER_TURN, affordable));
  return bindings.flatMap((binding) => Array(binding.owner[0] === "listen" ? copies : 1).fill(binding));
}

/** A fork that fails gives a stand-in, which only emits the error: Node's own has no pid, so `kill` would hit our group. */
function forkWorker(): ChildProcess {
  const failed = Object.assign(new EventEmitter(), { connected: false, kill: () => false });
  const fail = (error: unknown): void => void failed.emit("error", error);
  try {
    const child = fork(entryFile("worker-main"), [String(process.pid)], {
      cwd: workingFolder(),
      stdio: ["ignore", "pipe", "pipe", "ipc"],
      serialization: "advanced",
      // Out of the terminal's reach: Ctrl-C is for the listener, which drains its workers.
      detached: true,
    });
    if (child.pid !== undefined) return child;
    child.on("error", fail);
  } catch (error) {
    process.nextTick(fail, error);
  }
  return failed as unknown as ChildProcess;
}

export interface WorkerOutput {
  stdout(lines: string): void;
  stderr(lines: string): void;
}

/** The listener's side of one worker. It can start before there is a config, and inherits no descriptor. */
export class WorkerProcess {
  role: Role = "pool";
  readonly calls: Channel<WorkerCalls>;
  /** What it may ask of the listener. Its generation fills this in. */
  readonly answers: Partial<ListenerCalls> = {};
  readonly started = Date.now();
  /** Resolves, once all that it printed is in, to how it ended; "" if it exited with 0. */
  readonly ended: Promise<string>;
  readonly groups = new Set<number>();
  state: "starting" | "accepting" | "leaving" = "starting";
  /** Whether it had to be killed at the end of a drain. */
  overdue = false;
  connections = 0;
  memory = 0;
  /** The last request that a `single` worker gave to a handler. */
  request: string | undefined;
  #fault = "";
  readonly #child: ChildProcess;

  constructor(output: WorkerOutput) {
    const child = forkWorker();
    this.#child = child;
    relayLines(child.stdout, output.stdout);
    relayLines(child.stderr, output.stderr);
    this.calls = new Channel(child, this.answers);
    this.ended = new Promise((resolve) => {
      child.on("error", (error) => resolve(`could not run: ${error.message}${adviceOnLimits(error)}`));
      child.on("exit", (code, signal) => {
        killGroups(this.groups);
        const how = signal ? `was ended by ${signal}${this.#fault}` : code ? `exited with code ${code}` : "";
        child.on("close", () => resolve(how));
        // A process that a handler left behind can hold the pipes open.
        setTimeout(resolve, 100, how);
      });
    });
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  /** Has it load the handlers. Throws if it ends meanwhile, or passes `workers.startTimeout`. */
  async prepare(setup: WorkerSetup): Promise<Prepared> {
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      this.kill();
    }, setup.config.workers.startTimeout);
    try {
      return await this.calls.call("prepare", setup);
    } catch (error) {
      const ending = await Promise.race([this.ended, delay(500, undefined)]);
      this.kill();
      if (ending === undefined) throw error;
      if (this.pid === 0) return refuse([], `a worker ${ending}`);
      const how = late ? "passed workers.startTimeout" : ending || "exited";
      return refuse([], `a worker ${how} while it loaded the handlers${adviceOnLimits()}`);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Kills it if its event loop stands still for `stuckMs`. */
  monitor(stuckMs: number): void {
    if (stuckMs === 0) return;
    const onFault = (reason: string): void => {
      const suspect = this.request?.slice(0, LONGEST_SUSPECT);
      this.#fault = `: ${reason}${suspect ? `. The last request given to a handler was ${suspect}` : ""}`;
      this.kill();
    };
    const limit = stuckMs + (this.role === "pool" ? WATCHDOG_LEAD_MS : 0);
    const monitor = new Monitor({ pid: this.pid, ping: () => this.calls.call("ping"), onFault }, limit);
    void this.ended.then(() => monitor.stop());
  }

  /** Hands it the sockets, and has it accept from them. */
  listen(bindings: readonly Binding[], pems: Pems): Promise<Problem[]> {
    this.state = "accepting";
    for (const { owner, socket } of this.role === "pool" ? withCopies(bindings) : bindings) {
      const { handle, protocol, address, port } = socket;
      void this.calls.hand("assign", handle, owner, { protocol, address, port });
    }
    return this.calls.call("listen", pems);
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
      Math.min(grace + 3000, LONGEST_TIMER),
    );
    void this.ended.then(() => clearTimeout(timer));
    await this.calls.call("drain", grace).catch(() => {});
  }
}
