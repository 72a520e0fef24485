import { availableParallelism } from "node:os";
import { setTimeout as delay } from "node:timers/promises";
import { ConfigError, describeProblem, type Problem, refuse } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { Binding } from "../setup/socket-table.js";
import { messageOf } from "../text/errors.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { ListenerCalls, Role } from "../worker/protocol.js";
import type { SharedState } from "./shared-state.js";
import { WorkerProcess } from "./worker-process.js";

/** A worker that fails sooner than this after its start counts toward a crash loop. */
const STEADY_MS = 5000;
const LONGEST_BACKOFF_MS = 10_000;

/**
 * libuv accepts one connection from a descriptor in each turn of the event loop, which starves new clients of
 * a busy worker. So a pool worker gets each HTTP socket under several descriptors.
 */
const ACCEPTS_PER_TURN = 16;

const copiesFor =
  (role: Role) =>
  (binding: Binding): Binding[] =>
    Array(role === "pool" && binding.owner[0] === "listen" ? ACCEPTS_PER_TURN : 1).fill(binding);

/** The workers of one config: started together, kept at strength, and drained together. */
export class Generation {
  readonly config: Config;
  /** The keys of the sockets in use, those of `bindPort` included. */
  readonly keys: Set<string>;
  /** The files whose change calls for a reload. */
  readonly watched = new Set<string>();
  readonly #shared: SharedState;
  readonly #bindings: readonly Binding[];
  readonly #workers = new Set<WorkerProcess>();
  #pems: Pems;
  #serving = false;
  #failures = 0;
  #backoff: NodeJS.Timeout | undefined;

  constructor(shared: SharedState, config: Config, bindings: readonly Binding[], pems: Pems) {
    this.#shared = shared;
    this.config = config;
    this.#bindings = bindings;
    this.#pems = pems;
    this.keys = new Set(bindings.map(({ key }) => key));
  }

  /** No worker accepts until all have loaded. Throws the mistakes that they found. */
  async start(): Promise<void> {
    const workers = this.#missing().map((role) => this.#spawn(role));
    try {
      for (const step of [this.#prepare, this.#listen]) {
        const problems = (await Promise.all(workers.map((worker) => step.call(this, worker)))).flat();
        if (problems.length > 0) throw new ConfigError(problems);
      }
    } catch (error) {
      await this.retire(this.config.workers.grace);
      throw error;
    }
    this.#serving = true;
    this.#replenish();
  }

  /** Every mistake that a worker finds in a config that will not be served. */
  async examine(): Promise<Problem[]> {
    const worker = this.#spawn("pool");
    const problems = await this.#prepare(worker).catch(() => []);
    worker.kill();
    return problems;
  }

  /** The resolved map, for people. */
  async describe(): Promise<string> {
    return (await [...this.#workers][0]?.calls.call("describe")) ?? "";
  }

  renew(pems: Pems): void {
    this.#pems = pems;
    for (const worker of this.#workers)
      if (worker.state !== "starting") void worker.calls.tell("renew", pems);
  }

  /** Resolves once none of these workers accepts. They exit as their requests finish. */
  async retire(grace: number): Promise<void> {
    this.#serving = false;
    clearTimeout(this.#backoff);
    await Promise.all([...this.#workers].map((worker) => worker.drain(grace)));
  }

  /** The workers that should be started now. In per-request mode, services have one that stays. */
  #missing(): Role[] {
    const { mode, count = availableParallelism(), spares, max } = this.config.workers;
    const of = (role: Role): WorkerProcess[] => [...this.#workers].filter((worker) => worker.role === role);
    const staying = (role: Role): number => of(role).filter(({ state }) => state !== "leaving").length;
    const pool = (mode === "pool" ? count : Math.min(this.config.services.length, 1)) - staying("pool");
    const single = mode === "pool" ? 0 : Math.min(spares - staying("single"), max - of("single").length);
    const times = (length: number, role: Role): Role[] => Array.from({ length }, () => role);
    return [...times(pool, "pool"), ...times(single, "single")];
  }

  #spawn(role: Role): WorkerProcess {
    const shared = this.#shared;
    const section = role === "single" ? "listen" : "services";
    const bindings = this.#bindings.filter(
      ({ owner }) => this.config.workers.mode === "pool" || owner[0] === section,
    );
    const output = {
      stdout: shared.stdout.write,
      stderr: (lines: string) => shared.logs.errors.write(lines),
    };
    const worker = new WorkerProcess(role, bindings.flatMap(copiesFor(role)), output, (asking) =>
      this.#answers(asking),
    );
    this.#workers.add(worker);
    shared.workers.add(worker);
    void worker.ended.then((how) => this.#onEnd(worker, how));
    return worker;
  }

  #answers(worker: WorkerProcess): ListenerCalls {
    const shared = this.#shared;
    return {
      claimNonce: (nonce, count, expires) => shared.nonces.claim(nonce, count, expires),
      totals: () => shared.totals(),
      access: (lines) => shared.logs.access.write(lines),
      counted: (report) => shared.count(worker, report),
      reopenLogs: () => shared.logs.reopen(),
      group: (pid, alive) => (alive ? worker.groups.add(pid) : worker.groups.delete(pid)),
      leaving: () => {
        if (worker.state === "leaving") return;
        worker.state = "leaving";
        if (worker.role === "pool") this.#noteFailure(worker);
        this.#replenish();
      },
      bind: async (key, endpoint) => {
        this.keys.add(key);
        for (const { handle, protocol, address, port } of await shared.sockets.obtain(endpoint, key)) {
          await worker.calls.hand("take", handle, key, { protocol, address, port });
        }
      },
    };
  }

  async #prepare(worker: WorkerProcess): Promise<Problem[]> {
    const { config } = this;
    const { secret } = this.#shared;
    // Workers that drop root could not use the listener's folder.
    const cacheFolder = config.user === undefined ? this.#shared.cacheFolder() : undefined;
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      worker.kill();
    }, config.workers.startTimeout);
    try {
      const { problems, watched } = await worker.calls.call("prepare", {
        config,
        secret,
        role: worker.role,
        cacheFolder,
      });
      for (const file of watched) this.watched.add(file);
      return problems;
    } catch (error) {
      const ending = await Promise.race([worker.ended, delay(500, undefined)]);
      worker.kill();
      if (ending === undefined) throw error;
      return refuse(
        [],
        `a worker ${late ? "passed workers.startTimeout" : ending || "exited"} while it loaded the handlers`,
      );
    } finally {
      clearTimeout(timer);
    }
  }

  async #listen(worker: WorkerProcess): Promise<Problem[]> {
    if (worker.state !== "starting") return [];
    worker.state = "accepting";
    if (this.#shared.stopping) void worker.calls.tell("markStopping");
    return worker.calls.call("listen", worker.sources, this.#pems);
  }

  #replenish(): void {
    if (!this.#serving || this.#backoff) return;
    for (const role of this.#missing()) void this.#replace(role);
  }

  /** A later worker serves whatever it can: a handler that has broken on disk since costs only its own mount. */
  async #replace(role: Role): Promise<void> {
    let worker: WorkerProcess | undefined;
    try {
      worker = this.#spawn(role);
      const problems = [...(await this.#prepare(worker)), ...(await this.#listen(worker))];
      for (const problem of problems) this.#shared.logs.logger.error(describeProblem(problem));
    } catch (error) {
      if (this.#serving) this.#shared.logs.logger.error(messageOf(error));
      if (worker) worker.kill();
      else setTimeout(() => this.#replenish(), 1000);
    }
  }

  /** The first failure is made good at once. While they go on, the wait doubles. */
  #noteFailure(worker: WorkerProcess): void {
    this.#failures = Date.now() - worker.started < STEADY_MS ? this.#failures + 1 : 0;
    if (this.#failures < 2 || this.#backoff || !this.#serving) return;
    const wait = Math.min(25 * 2 ** this.#failures, LONGEST_BACKOFF_MS);
    this.#shared.logs.logger.warn(`workers keep failing, so the next starts in ${wait} ms`);
    this.#backoff = setTimeout(() => {
      this.#backoff = undefined;
      this.#replenish();
    }, wait);
  }

  #onEnd(worker: WorkerProcess, how: string): void {
    this.#workers.delete(worker);
    this.#shared.workers.delete(worker);
    if (worker.overdue)
      this.#shared.logs.logger.warn(`worker ${worker.pid} outlasted the grace period, so it was killed`);
    if (!this.#serving) return;
    const expected = worker.state === "leaving";
    if (how !== "" || !expected)
      this.#shared.logs.logger.error(`worker ${worker.pid} ${how || "exited"}; replacing it`);
    if (!expected) this.#noteFailure(worker);
    else if (worker.role === "single") this.#failures = 0;
    this.#replenish();
  }
}
