import { setTimeout as delay } from "node:timers/promises";
import { ConfigError, describeProblem, type Problem } from "../config/problems.js";
import { WorkQueue } from "../http/work-queue.js";
import { CompiledCode, dependsOnTsconfig, isJsxFile } from "../setup/compiled-code.js";
import type { CheckedConfig } from "../setup/mount-keys.js";
import type { Binding } from "../setup/socket-table.js";
import { ProtectedPaths } from "../site/protected-paths.js";
import { usableCores } from "../system/process/cpus.js";
import { descendsFrom } from "../system/process/groups.js";
import { messageOf } from "../text/errors.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { ListenerCalls, Role } from "../worker/protocol.js";
import { Backoff } from "./backoff.js";
import type { SharedState } from "./shared-state.js";
import type { WorkerProcess } from "./worker-process.js";

/** The waits between tries to replace a worker in which something did not load. */
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;

/** The workers of one config: started together, kept at strength, and drained together. */
export class Generation {
  readonly config: CheckedConfig;
  /** The keys of the sockets in use, those of `bindPort` included. */
  readonly keys: Set<string>;
  /** The files whose change calls for a reload. */
  readonly watched = new Set<string>();
  readonly #shared: SharedState;
  readonly #bindings: readonly Binding[];
  readonly #workers = new Set<WorkerProcess>();
  readonly #compiled: CompiledCode;
  /** What any of these workers has hidden stays hidden in all, whatever fails to load in a later one. */
  readonly #protectedPaths = new ProtectedPaths();
  readonly #backoff = new Backoff();
  readonly #cores = usableCores();
  /** More starts at once than there are cores would only make each of them late. */
  readonly #starts = new WorkQueue(this.#cores);
  /** The workers that wait for their turn to start. */
  readonly #queued: Record<Role, number> = { pool: 0, single: 0 };
  #pems: Pems;
  #serving = false;

  /** Whatever `previous` compiled need not be compiled again while its source is the same. */
  constructor(
    shared: SharedState,
    config: CheckedConfig,
    bindings: readonly Binding[],
    pems: Pems,
    previous: Generation | undefined,
  ) {
    this.#shared = shared;
    this.config = config;
    this.#bindings = bindings;
    this.#pems = pems;
    this.keys = new Set(bindings.map(({ key }) => key));
    const files = previous ? previous.#compiled.files : [];
    this.#compiled = new CompiledCode(
      files.filter(
        ({ path, source }) => previous?.watched.has(path) && !dependsOnTsconfig(source) && !isJsxFile(path),
      ),
    );
    this.#protectedPaths.onHide((hidden) => {
      for (const worker of this.#workers) void worker.calls.tell("hide", hidden);
    });
  }

  /** No worker accepts until all have loaded. Throws the mistakes that they found. */
  async start(): Promise<void> {
    const workers = this.#missing().map((role) => this.#spawn(role));
    const each = async (
      some: WorkerProcess[],
      step: (worker: WorkerProcess) => Promise<Problem[]>,
    ): Promise<void> => {
      const problems = (await Promise.all(some.map(step))).flat();
      if (problems.length > 0) throw new ConfigError(problems);
    };
    try {
      // The first compiles the handlers for the others.
      await each(workers.slice(0, 1), (worker) => this.#prepare(worker));
      await each(workers.slice(1), (worker) => this.#prepare(worker));
      await each(workers, (worker) => this.#listen(worker));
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

  /** Takes these certificates, and keeps the others. */
  renew(pems: Pems): void {
    this.#pems = { ...this.#pems, ...pems };
    for (const worker of this.#workers)
      if (worker.state !== "starting") void worker.calls.tell("renew", pems);
  }

  /** Resolves once none of these workers accepts. They exit as their requests finish. */
  async retire(grace: number): Promise<void> {
    this.#serving = false;
    this.#backoff.cancel();
    await Promise.all([...this.#workers].map((worker) => worker.drain(grace)));
  }

  /** The workers that should be started now. In per-request mode, services have one that stays. */
  #missing(): Role[] {
    const { mode, count = this.#cores, spares, max } = this.config.workers;
    const of = (role: Role): WorkerProcess[] => [...this.#workers].filter((worker) => worker.role === role);
    const staying = (role: Role): number => of(role).filter(({ state }) => state !== "leaving").length;
    const pool = (mode === "pool" ? count : Math.min(this.config.services.length, 1)) - staying("pool");
    const single = mode === "pool" ? 0 : Math.min(spares - staying("single"), max - of("single").length);
    const times = (wanted: number, role: Role): Role[] =>
      Array.from({ length: wanted - this.#queued[role] }, () => role);
    return [...times(pool, "pool"), ...times(single, "single")];
  }

  #spawn(role: Role): WorkerProcess {
    const worker = this.#shared.newWorker();
    worker.role = role;
    Object.assign(worker.answers, this.#answers(worker));
    this.#workers.add(worker);
    this.#shared.reaper.noteGroup(worker.pid, true);
    void worker.ended.then((how) => this.#onEnd(worker, how));
    return worker;
  }

  #answers(worker: WorkerProcess): ListenerCalls {
    const shared = this.#shared;
    // The listener, and a worker while it loads, stay root. Neither may act on the word of one that has dropped it.
    const dropsRoot = this.config.user !== undefined;
    let isTrusted = true;
    return {
      ...shared.calls,
      access: (lines) => shared.logs.access.write(lines),
      counted: (report) => shared.count(worker, report),
      reopenLogs: () => shared.logs.reopen(),
      hide: (hidden) => this.#protectedPaths.inherit([hidden]),
      compiled: (files) => {
        if (isTrusted) this.#compiled.add(files);
        isTrusted = !dropsRoot;
      },
      handling(request) {
        worker.request = request;
      },
      group(pid, alive) {
        if (alive && dropsRoot && !descendsFrom(pid, worker.pid)) return;
        if (alive) worker.groups.add(pid);
        else if (!worker.groups.delete(pid)) return;
        shared.reaper.noteGroup(pid, alive);
      },
      leaving: () => {
        if (worker.state === "leaving") return;
        worker.state = "leaving";
        if (worker.role === "pool") this.#noteFailure(worker);
        this.#replenish();
      },
      // Only ports: a worker that has dropped root must not have root make a socket in the file system.
      bind: async (key, asked) => {
        const endpoint = { ...asked, unix: undefined };
        this.keys.add(key);
        for (const { handle, protocol, address, port } of await shared.sockets.obtain(endpoint, key)) {
          await worker.calls.hand("take", handle, key, { protocol, address, port });
        }
      },
    };
  }

  async #prepare(worker: WorkerProcess): Promise<Problem[]> {
    const { problems, watched } = await worker.prepare({
      config: this.config,
      secret: this.#shared.secret,
      role: worker.role,
      compiled: this.#compiled.files,
      hidden: this.#protectedPaths.hidden,
    });
    for (const file of watched) this.watched.add(file);
    worker.monitor(this.config.workers.stuckTimeout);
    return problems;
  }

  async #listen(worker: WorkerProcess): Promise<Problem[]> {
    if (worker.state !== "starting") return [];
    if (this.#shared.stopping) void worker.calls.tell("markStopping");
    const section = worker.role === "single" ? "listen" : "services";
    const isPool = this.config.workers.mode === "pool";
    return worker.listen(
      this.#bindings.filter(({ owner }) => isPool || owner[0] === section),
      this.#pems,
    );
  }

  #replenish(): void {
    if (!this.#serving || this.#backoff.isWaiting) return;
    for (const role of this.#missing()) {
      this.#queued[role]++;
      void this.#starts.run(0, async () => {
        this.#queued[role]--;
        if (this.#serving) await this.#replace(role);
      });
    }
  }

  /** A later worker serves whatever it can: a handler that has broken on disk since costs only its own mount. */
  async #replace(role: Role): Promise<void> {
    let worker: WorkerProcess | undefined;
    try {
      worker = this.#spawn(role);
      const problems = [...(await this.#prepare(worker)), ...(await this.#listen(worker))];
      for (const problem of problems) this.#shared.logs.logger.error(describeProblem(problem));
      if (problems.length > 0) void this.#improveOn(worker, problems.length);
    } catch (error) {
      if (this.#serving) this.#shared.logs.logger.error(messageOf(error));
      if (worker) worker.kill();
      else setTimeout(() => this.#replenish(), 1000);
    }
  }

  /** What kept a handler from loading may pass. So others are tried, and one that loads more takes over. */
  async #improveOn(faulty: WorkerProcess, faults: number, wait = FIRST_RETRY_MS): Promise<void> {
    await delay(wait, undefined, { ref: false });
    const isStillNeeded = (): boolean =>
      this.#serving && faulty.state === "accepting" && this.#workers.has(faulty);
    if (!isStillNeeded()) return;
    const { grace, reloadGrace } = this.config.workers;
    const worker = this.#spawn(faulty.role);
    const left = (await this.#prepare(worker).catch(() => undefined))?.length ?? faults;
    if (left >= faults) {
      worker.state = "leaving";
      void worker.drain(grace);
      return this.#improveOn(faulty, faults, Math.min(wait * 2, LONGEST_RETRY_MS));
    }
    await this.#listen(worker).catch(() => worker.kill());
    if (isStillNeeded()) void faulty.drain(reloadGrace);
    this.#shared.logs.logger.info(
      `worker ${worker.pid} loaded what ${faulty.pid} could not, and takes its place`,
    );
    if (left > 0) await this.#improveOn(worker, left);
  }

  #noteFailure({ started }: WorkerProcess): void {
    const wait = this.#serving && this.#backoff.fail(started, () => this.#replenish());
    if (wait) this.#shared.logs.logger.warn(`workers keep failing, so the next starts in ${wait} ms`);
  }

  #onEnd(worker: WorkerProcess, how: string): void {
    this.#workers.delete(worker);
    for (const pid of [worker.pid, ...worker.groups]) this.#shared.reaper.noteGroup(pid, false);
    if (worker.overdue)
      this.#shared.logs.logger.warn(`worker ${worker.pid} outlasted the grace period, so it was killed`);
    if (!this.#serving) return;
    const expected = worker.state === "leaving";
    if (how !== "" || !expected)
      this.#shared.logs.logger.error(`worker ${worker.pid} ${how || "exited"}; replacing it`);
    if (!expected) this.#noteFailure(worker);
    else if (worker.role === "single") this.#backoff.succeed();
    this.#replenish();
  }
}
