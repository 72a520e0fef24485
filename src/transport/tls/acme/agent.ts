// The process that talks to the authority and writes the storage. Its parent, which may be root, does neither.
import { setMaxListeners } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { loadLocking } from "../../../system/locks/seize.js";
import { Channel } from "../../../system/process/channel.js";
import { configureProcess } from "../../../system/process/settings.js";
import { Account } from "./account.js";
import { Authority } from "./authority.js";
import { ManagedName, type NameReport } from "./managed-name.js";
import type { AcmeSettings } from "./settings.js";
import { enterStorage } from "./storage-owner.js";

/** How long a request that is under way has to end, and its result to be stored. */
const PARTING_MS = 2000;

export interface AgentCalls {
  /** Returns once each name has been reported as the storage has it. */
  load(settings: AcmeSettings): Promise<void>;
  /** The workers can answer challenges from now on. */
  begin(): void;
}

export interface AgentParentCalls {
  report(report: NameReport): void;
  log(level: "info" | "warn", message: string): void;
}

export function runAgent(): void {
  const stop = new AbortController();
  const stopping = stop.signal;
  setMaxListeners(0, stopping);
  const log = {
    info: (message: string) => void parent.tell("log", "info", message),
    warn: (message: string) => void parent.tell("log", "warn", message),
  };
  let jobs: (() => Promise<void>)[] = [];
  let running: Promise<unknown> | undefined;

  const calls: AgentCalls = {
    async load(settings) {
      configureProcess({ debug: false, locking: settings.locking });
      await loadLocking();
      enterStorage(settings.storage, settings.user);
      const authority = new Authority(settings, stopping);
      const account = new Account(settings, authority, log.warn);
      const around = { settings, authority, account, log, stopping };
      const report = (news: NameReport): void => void parent.tell("report", news);
      const names = settings.names.map((name) => new ManagedName(around, name, report));
      for (const name of names) name.load();
      jobs = [() => account.updateContact(), ...names.map((name) => () => name.keep())];
    },
    begin() {
      running ??= Promise.all(jobs.map((job) => job()));
    },
  };
  const parent = new Channel<AgentParentCalls>(process, calls);

  // An order that is left half done is in the storage, with its challenge, for the next agent.
  process.on("disconnect", async () => {
    stop.abort();
    await Promise.race([running, delay(PARTING_MS)]);
    process.exit(0);
  });
}
