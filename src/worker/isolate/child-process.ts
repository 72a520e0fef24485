import { type ChildProcess, fork } from "node:child_process";
import { HttpError } from "../../http/error.js";
import type { App } from "../../site/model.js";
import { resultOf } from "../../site/packed-error.js";
import { ClientGone } from "../../site/server-request.js";
import { entryFile } from "../../system/entries.js";
import { Channel } from "../../system/process/channel.js";
import { adoptGroup, killGroups } from "../../system/process/groups.js";
import { residentMemoryOf } from "../../system/process/memory.js";
import { Monitor } from "../../system/process/monitor.js";
import { lateChannel } from "../../system/process/node-internals.js";
import { workingFolder } from "../../system/process/working-folder.js";
import type { ChildCalls, ChildSetup, ParentCalls, RequestCalls } from "./protocol.js";

/** How long the event loop of a child whose request was given up may stand still. */
const ABANDONED_STUCK_MS = 500;
/** A child that holds more than this share of its memory between requests is replaced, before a request pays for it. */
const MOST_IDLE_MEMORY = 0.9;

/** The worker's side of one isolated child. */
export class Child {
  readonly calls: Channel<ChildCalls>;
  /** Resolves to how the child ended. */
  readonly ended: Promise<string>;
  /** The requests that it has been given. This also numbers the one in hand. */
  served = 0;
  /** Answers the child's calls about the request in hand. */
  request: RequestCalls | undefined;
  #fit = true;
  #fault: string | undefined;
  #monitor: Monitor | undefined;
  readonly #app: App;
  readonly #memory: number;
  readonly #process: ChildProcess;

  constructor(app: App, memory: number) {
    const { shared, writeErrors, noteGroup } = app.runtime;
    this.#app = app;
    this.#memory = memory;
    this.#process = fork(entryFile("child-main"), {
      execArgv: [`--max-old-space-size=${Math.ceil(memory / 2 ** 20)}`],
      // Under that flag Node would compile all its code for the channel anew, so the child opens it later.
      env: { ...process.env, ...lateChannel() },
      cwd: workingFolder(),
      stdio: ["ignore", "inherit", "inherit", "ipc"],
      serialization: "advanced",
      detached: true,
    });
    const { pid } = this.#process;
    const groups = new Map<number, () => void>();
    const disown = pid === undefined ? undefined : adoptGroup(pid, noteGroup);
    this.ended = new Promise<string>((resolve) => {
      this.#process.on("error", (error) => resolve(`could not run: ${error.message}`));
      this.#process.on("exit", (code, signal) =>
        resolve(
          signal
            ? `was ended by ${signal}${this.#fault ? `: ${this.#fault}` : ""}`
            : `exited with code ${code}`,
        ),
      );
    }).finally(() => {
      this.#fit = false;
      this.#monitor?.stop();
      killGroups(groups.keys());
      for (const forget of [disown, ...groups.values()]) forget?.();
    });
    if (pid === undefined) {
      throw new HttpError(503, "The server is too busy.", {
        headers: { "retry-after": 1 },
        cause: "cannot start a child process",
      });
    }
    const calls: ParentCalls = {
      ...shared,
      log: (lines) => writeErrors(lines),
      hide: (hidden) => app.protectedPaths.inherit([hidden]),
      group(leader, alive) {
        groups.get(leader)?.();
        if (alive) groups.set(leader, adoptGroup(leader, noteGroup));
        else groups.delete(leader);
      },
      about: (id, name, args) =>
        resultOf(() => {
          if (id !== this.served || !this.request) throw new ClientGone();
          return Reflect.apply(this.request[name], this.request, args);
        }),
    };
    this.calls = new Channel(this.#process, calls);
  }

  /** Whether it may be given another request. */
  get isFit(): boolean {
    return this.#fit && this.#process.connected;
  }

  async prepare(setup: ChildSetup): Promise<void> {
    const { startTimeout, stuckTimeout } = this.#app.config.workers;
    const timer = setTimeout(() => this.kill("it passed workers.startTimeout"), startTimeout);
    this.#fit = await this.calls.call("prepare", setup).finally(() => clearTimeout(timer));
    const watched = {
      pid: this.#process.pid ?? 0,
      ping: () => this.calls.call("ping"),
      onFault: (reason: string) => this.kill(reason),
    };
    this.#monitor = new Monitor(watched, stuckTimeout, this.#memory);
  }

  /** The handler may still be at work on a request that has been answered for it, so it gets no other. */
  abandon(): void {
    this.#fit = false;
    if (this.#monitor) this.#monitor.stuckMs = ABANDONED_STUCK_MS;
  }

  checkMemory(): void {
    this.#fit &&= residentMemoryOf(this.#process.pid ?? 0) <= this.#memory * MOST_IDLE_MEMORY;
  }

  /** Waits for a call that runs a handler's clean-up, for `workers.grace` at most, and a second at least. */
  async withinGrace<T>(call: Promise<T>): Promise<T | undefined> {
    const overdue = (): void => {
      this.#app.runtime.log.warn(
        "the clean-up of an isolated child outlasted workers.grace, so it was killed",
      );
      this.kill();
    };
    const timer = setTimeout(overdue, Math.max(this.#app.config.workers.grace, 1000));
    return call.catch(() => undefined).finally(() => clearTimeout(timer));
  }

  async close(): Promise<void> {
    this.#fit = false;
    void this.calls.tell("close");
    await this.withinGrace(this.ended);
  }

  kill(fault?: string): void {
    this.#fit = false;
    this.#fault ??= fault;
    this.#process.kill("SIGKILL");
  }
}
