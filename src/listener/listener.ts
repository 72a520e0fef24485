import { setTimeout as delay } from "node:timers/promises";
import type { Loaded } from "../config/load.js";
import { ConfigError, describeProblem, linesOf, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { AcmeProcess } from "../setup/acme-process.js";
import type { BuiltIns } from "../setup/find-module.js";
import { loadAcme } from "../setup/load-acme.js";
import { Logs } from "../setup/logs.js";
import { urlsOf } from "../setup/socket-table.js";
import type { Place } from "../system/bind.js";
import { isRoot } from "../system/process/privileges.js";
import { messageOf } from "../text/errors.js";
import {
  type Pems,
  provideSelfSigned,
  readCertificates,
  watchCertificates,
} from "../transport/tls/certificates.js";
import { listenForCommands } from "./control.js";
import { Generation } from "./generation.js";
import { inheritSockets } from "./inherit.js";
import { PidFile } from "./pid-file.js";
import { SharedState } from "./shared-state.js";
import { type Inheritance, startSuccessor } from "./upgrade.js";
import { Watcher } from "./watch.js";

export interface ListenerOptions {
  /** Reads the config anew. */
  readonly load: (activated: readonly Place[]) => Promise<Loaded>;
  /** What is doubtful in the mounts of a config that has no mistakes. */
  readonly mountWarnings: (config: Config) => Promise<Problem[]>;
  readonly builtIns: BuiltIns;
  /** The config file or folder by which `plexus reload` names this server. */
  readonly subject: string;
  /** Set to reload when these files, or those of the handlers, are saved. */
  readonly watch: readonly string[] | undefined;
  readonly inheritance: Inheritance | undefined;
  /** Leaves out of the log what is only news or advice. */
  readonly quiet: boolean;
}

const EMPTIED: Problem = {
  at: [],
  message: "is empty, as in the middle of a save. Try again, or write {} in it to serve the defaults",
};
const GONE = "the config file is gone, as in the middle of a save. Try again once it is back";

/** The parent process. It binds the sockets and keeps the workers, and reads no request. */
export class Listener {
  /** Resolves when the last worker has gone and the logs are flushed. */
  readonly finished: Promise<void>;
  readonly #options: ListenerOptions;
  readonly #shared = new SharedState();
  readonly #watcher: Watcher | undefined;
  #finish = (): void => {};
  #generation: Generation | undefined;
  #starting: Generation | undefined;
  #urls: string[] = [];
  #hasConfigText: boolean;
  #pidFile: PidFile | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #nextReload: Promise<string> | undefined;
  #upgrading: AbortController | undefined;
  #succeeded = false;
  #stopping: Promise<string> | undefined;
  #stopCommands = (): void => {};

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.#hasConfigText = options.inheritance?.hasConfigText ?? false;
    this.#watcher = options.watch && new Watcher(options.watch, () => void this.reload().catch(() => {}));
    this.finished = new Promise((resolve) => {
      this.#finish = resolve;
    });
  }

  get isStopping(): boolean {
    return this.#stopping !== undefined;
  }

  /** The config that is in force. */
  get config(): Config | undefined {
    return this.#generation?.config;
  }

  /** The map and the workers, for people. */
  async describe(): Promise<string> {
    return `${await this.#generation?.describe()}\nworkers ${[...this.#shared.workers].map(({ pid }) => pid).join(" ")}`;
  }

  /** Resolves to the URLs once workers accept. Throws what is wrong, ready to print. */
  start(): Promise<string[]> {
    return this.#inTurn(async () => {
      const shared = this.#shared;
      await inheritSockets(shared.sockets, this.#options.inheritance?.sockets);
      shared.startEarly();
      const trouble = await listenForCommands(this.#options.subject, (command) => this[command]()).then(
        (stop) => {
          this.#stopCommands = stop;
        },
        messageOf,
      );
      const { user } = await this.#apply();
      const log = shared.logs.logger;
      if (trouble)
        log.warn(`plexus reload and stop will not reach this server, though signals will: ${trouble}`);
      if (isRoot() && user === undefined && !this.#options.quiet)
        log.warn('running as root. Set "user:" in the config to have workers drop it');
      return this.#urls;
    });
  }

  /** Reloads run one after another. Those that are asked for meanwhile are one, which reads the latest config. */
  reload(): Promise<string> {
    this.#nextReload ??= this.#inTurn(async () => {
      this.#nextReload = undefined;
      await this.#reporting("the reload failed, so the old config goes on serving", this.#apply());
      this.#shared.counters.reloads++;
      const message = `reloaded: serving ${this.#urls.join(" ")}`;
      this.#inform(message);
      return message;
    });
    return this.#nextReload;
  }

  upgrade(): Promise<string> {
    return this.#inTurn(async () => {
      const { startTimeout = 0, reloadGrace = 0 } = this.#generation?.config.workers ?? {};
      this.#upgrading = new AbortController();
      const limits = { timeout: startTimeout + 5000, signal: this.#upgrading.signal };
      const settings = { login: this.config?.login, hasConfigText: this.#hasConfigText };
      const starting = startSuccessor(this.#shared.sockets, this.#pidFile, limits, settings);
      const { message, child } = await this.#reporting(
        "the upgrade failed, so this server goes on",
        starting,
      );
      this.#upgrading = undefined;
      // The successor may have read the config before a reload was asked for.
      if (this.#nextReload) child.kill("SIGHUP");
      this.#inform("a new listener has taken over; this one finishes its requests");
      this.#succeeded = true;
      this.#stopCommands();
      this.#releasePidFile();
      void this.#leave(reloadGrace);
      return message;
    });
  }

  /** Resolves when the workers have drained. */
  stop(): Promise<string> {
    this.#stopping ??= (async () => {
      this.#upgrading?.abort();
      void this.#starting?.retire(this.#starting.config.workers.grace);
      await Promise.race([this.#turn, delay(5000)]);
      const { grace = 0, stopDelay = 0 } = this.#generation?.config.workers ?? {};
      this.#shared.markStopping();
      if (!this.#succeeded) await delay(stopDelay);
      await this.#leave(grace);
      return "stopped";
    })();
    return this.#stopping;
  }

  /** Ends the workers without waiting for their requests. */
  async abort(): Promise<void> {
    await this.#shared.sockets.keepOnly(new Set(), { succeeded: this.#succeeded });
    this.#releasePidFile();
    // A worker exits, with the process groups that it started, as soon as this process does.
    process.exit(1);
  }

  reopenLogs(): void {
    this.#shared.logs.reopen();
  }

  #inform(message: string): void {
    if (!this.#options.quiet) this.#shared.logs.logger.info(message);
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(() => {
      if (this.#stopping || this.#succeeded) throw new Error("the server is stopping");
      return work();
    });
    this.#turn = result.catch(() => {});
    return result;
  }

  async #reporting<T>(headline: string, work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      const lines = this.#stopping ? [] : [headline, ...messageOf(error).split("\n")];
      for (const line of lines) this.#shared.logs.logger.error(line);
      throw error;
    }
  }

  /** Reads the config and puts it in force. If that fails, all stays as it was. */
  async #apply(): Promise<Config> {
    const shared = this.#shared;
    const old = this.#generation;
    const {
      config: given,
      problems,
      warnings,
      isEmpty,
      describe,
    } = await this.#options.load(shared.sockets.activated);
    if (isEmpty && this.#hasConfigText) throw new Error(describe([EMPTIED]));
    // A successor looks for the usual files anew, and with none would serve its working folder.
    if (given.file === undefined && this.#hasConfigText) throw new Error(GONE);
    const { checkMounts } = await import("../setup/check-mounts.js");
    // Whichever of the old and the new is left in these three is closed at the end.
    let acme: AcmeProcess | undefined;
    let logs: Logs | undefined;
    let pidFile: PidFile | undefined;
    try {
      const expired: Problem[] = [];
      if (problems.length === 0) await provideSelfSigned(given, problems);
      const config = await checkMounts(given, this.#options.builtIns, problems);
      const pems = await readCertificates(config, problems, expired);
      if (problems.length > 0)
        throw new ConfigError([
          ...problems,
          ...(await new Generation(shared, config, [], pems, old).examine()),
        ]);
      const doubts = await this.#options.mountWarnings(config);
      pidFile = this.#pidFileFor(config);
      const bindings = await shared.sockets.bindAll(config, problems);
      acme = await loadAcme(config, pems, problems, () => shared.logs.logger, shared.acme);
      if (problems.length > 0) throw new ConfigError(problems);
      logs = new Logs(config.log);
      if (this.#stopping) throw new Error("the server is stopping");
      const generation = new Generation(shared, config, bindings, { ...pems, ...acme?.pems }, old);
      this.#starting = generation;
      await generation.start().finally(() => this.#watcher?.add(generation.watched));

      this.#starting = undefined;
      this.#generation = generation;
      this.#hasConfigText = given.file !== undefined && !isEmpty;
      [shared.logs, logs] = [logs, shared.logs];
      [shared.acme, acme] = [acme, shared.acme];
      [this.#pidFile, pidFile] = [pidFile, this.#pidFile];
      this.#pidFile?.write();
      this.#urls = urlsOf(config, bindings);
      this.#watchCertificates(generation, pems, expired);
      for (const line of linesOf(describe([...warnings, ...doubts]))) shared.logs.logger.warn(line);
      // An old worker that is stuck cannot answer, and must not hold up the reload.
      await Promise.race([old?.retire(config.workers.reloadGrace), delay(2000)]);
      shared.acme?.begin((renewed) => generation.renew(renewed));
      return config;
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      // A slip that is only doubtful in itself may be the cause of a mistake.
      const slips = linesOf(describe(warnings)).map((line) => `warning: ${line}\n`);
      throw new Error(slips.join("") + describe(error.problems));
    } finally {
      this.#starting = undefined;
      if (pidFile !== this.#pidFile) pidFile?.release();
      void acme?.stop();
      await logs?.close();
      const succeeded = !this.#generation && this.#options.inheritance?.sockets !== undefined;
      await shared.sockets.keepOnly(this.#generation?.keys ?? new Set(), { succeeded });
    }
  }

  #pidFileFor({ pidFile }: Config): PidFile | undefined {
    if (pidFile === undefined || pidFile === this.#pidFile?.path) return pidFile ? this.#pidFile : undefined;
    const inherited = this.#generation ? undefined : this.#options.inheritance?.pidFile;
    return new PidFile(pidFile, inherited?.path === pidFile ? inherited.fd : undefined);
  }

  #releasePidFile(): void {
    this.#pidFile?.release({ succeeded: this.#succeeded });
    this.#pidFile = undefined;
  }

  #watchCertificates(generation: Generation, pems: Pems, expired: Problem[]): void {
    const warn = (problem: Problem): void => this.#shared.logs.logger.warn(describeProblem(problem));
    const renew = (renewed: Pems): void => {
      generation.renew(renewed);
      this.#inform("the renewed certificates are in use");
    };
    expired.forEach(warn);
    this.#shared.certificateFiles?.stop();
    this.#shared.certificateFiles = watchCertificates(generation.config, pems, renew, warn);
  }

  async #leave(grace: number): Promise<void> {
    const shared = this.#shared;
    this.#watcher?.stop();
    shared.certificateFiles?.stop();
    const acmeStopped = shared.acme?.stop();
    void this.#generation?.retire(grace);
    // Workers of earlier configs may still be draining, with a longer grace.
    for (const worker of shared.workers) void worker.drain(grace);
    await shared.sockets.keepOnly(new Set(), { succeeded: this.#succeeded });
    await Promise.all([acmeStopped, ...[...shared.workers].map(({ ended }) => ended)]);
    this.#releasePidFile();
    await Promise.all([shared.logs.close(), shared.stdout.close()]);
    // After the answer to whoever sent the command.
    setImmediate(this.#finish);
  }
}
