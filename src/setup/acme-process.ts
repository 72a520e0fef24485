import { type ChildProcess, fork } from "node:child_process";
import { setTimeout as delay } from "node:timers/promises";
import { managedNames } from "../config/managed-names.js";
import type { Config } from "../config/schema.js";
import type { CertificateTotals } from "../site/totals.js";
import { entryFile } from "../system/entries.js";
import type { Logger } from "../system/log/logger.js";
import { Channel } from "../system/process/channel.js";
import { messageOf } from "../text/errors.js";
import type { AgentCalls, AgentParentCalls } from "../transport/tls/acme/agent.js";
import type { AcmeSettings, ChallengeType } from "../transport/tls/acme/settings.js";
import { directoryCaName, managedPair, type Pems } from "../transport/tls/certificates.js";

const STOP_MS = 4000;
const FIRST_RESTART_MS = 1000;
const LONGEST_RESTART_MS = 60_000;

/** Any port may be where 80 or 443 is forwarded to, so a listener's port only settles what is tried first. */
function challengesOf({ listen }: Config): ChallengeType[] {
  const plain = listen.filter(({ tls }) => !tls);
  if (plain.length === 0) return ["tls-alpn-01"];
  const isPublic = plain.some(({ port, redirect }) => port === 80 || redirect);
  return isPublic ? ["http-01", "tls-alpn-01"] : ["tls-alpn-01", "http-01"];
}

function settingsOf(config: Config, files: Pems): AcmeSettings {
  const { acme, user, locking } = config;
  const { directory, email, eab, storage = "" } = acme;
  const [names, challenges] = [[...managedNames(config).keys()], challengesOf(config)];
  return { names, directory, ca: files[directoryCaName], email, eab, storage, challenges, user, locking };
}

interface Agent {
  readonly child: ChildProcess;
  readonly calls: Channel<AgentCalls>;
  readonly ended: Promise<string>;
}

/** The parent's side of the agent that keeps one config's names in certificates. */
export class AcmeProcess {
  /** The certificates so far, by `managedPair`. */
  readonly pems: Pems = {};
  readonly #totals = new Map<string, CertificateTotals>();
  readonly #settings: AcmeSettings;
  readonly #startTimeout: number;
  readonly #log: () => Logger;
  #agent: Agent | undefined;
  #renew: ((pems: Pems) => void) | undefined;
  #stopped = false;

  /** What `previous` had for a name is served until the storage has something else. */
  constructor(config: Config, files: Pems, log: () => Logger, previous?: AcmeProcess) {
    this.#settings = settingsOf(config, files);
    this.#startTimeout = config.workers.startTimeout;
    this.#log = log;
    for (const pair of this.#settings.names.map(managedPair)) {
      if (previous?.pems[pair]) this.pems[pair] = previous.pems[pair];
    }
  }

  get totals(): CertificateTotals[] {
    return [...this.#totals.values()];
  }

  /** Starts the agent, and resolves once `pems` has what is stored. Nobody is contacted yet. */
  async load(): Promise<void> {
    const { child, calls, ended } = this.#fork();
    const timer = setTimeout(() => child.kill("SIGKILL"), this.#startTimeout);
    try {
      await calls.call("load", this.#settings);
    } catch (error) {
      if (!child.connected) throw new Error(`the process that reads the certificates ${await ended}`);
      child.disconnect();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Lets it order. `renew` gets each new certificate. */
  begin(renew: (pems: Pems) => void): void {
    this.#renew = renew;
    void this.#supervise();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    const { child, ended } = this.#agent ?? {};
    if (child?.connected) child.disconnect();
    const timer = setTimeout(() => child?.kill("SIGKILL"), STOP_MS);
    await ended;
    clearTimeout(timer);
  }

  async #supervise(): Promise<void> {
    for (let wait = FIRST_RESTART_MS; !this.#stopped; wait = Math.min(wait * 2, LONGEST_RESTART_MS)) {
      void this.#agent?.calls.tell("begin");
      const how = await this.#agent?.ended;
      if (this.#stopped) return;
      this.#log().error(`the process that renews the certificates ${how}; another starts in ${wait} ms`);
      await delay(wait, undefined, { ref: false });
      if (!this.#stopped) await this.load().catch((error) => this.#log().error(messageOf(error)));
    }
  }

  #fork(): Agent {
    // Out of the terminal's reach, as workers are; and the flags of a program that embeds the server are not its own.
    const child = fork(entryFile("acme-main"), [], {
      cwd: "/",
      execArgv: [],
      stdio: ["ignore", "ignore", "inherit", "ipc"],
      detached: true,
    });
    const answers: AgentParentCalls = {
      log: (level, message) => this.#log()[level](message),
      report: ({ totals, pem }) => {
        const pair = managedPair(totals.name);
        this.#totals.set(totals.name, totals);
        if (pem === undefined || pem === this.pems[pair]) return;
        this.pems[pair] = pem;
        this.#renew?.({ [pair]: pem });
      },
    };
    const ended = new Promise<string>((resolve) => {
      child.on("error", (error) => resolve(`could not run: ${error.message}`));
      child.on("exit", (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`),
      );
    });
    this.#agent = { child, calls: new Channel(child, answers), ended };
    return this.#agent;
  }
}
