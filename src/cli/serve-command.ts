import { BUILT_INS } from "../built-ins.js";
import type { Loaded } from "../config/load.js";
import { ConfigError } from "../config/problems.js";
import type { Flags, Subject } from "../config/subject.js";
import { Listener } from "../listener/listener.js";
import { startDaemon, takeInheritance, tellPredecessor } from "../listener/upgrade.js";
import type { Place } from "../system/bind.js";
import { messageOf } from "../text/errors.js";

export interface ServeFlags extends Flags {
  readonly watch?: boolean;
  readonly daemon?: boolean;
  readonly verbose?: boolean;
}

/** A terminal and npm both pass on one Ctrl-C, and that must not count as two. */
const ECHO_MS = 50;

/** The parsers take a while to load, during which the first worker starts. */
async function load(subject: Subject, flags: Flags, activated?: readonly Place[]): Promise<Loaded> {
  return (await import("../config/load.js")).loadConfig(subject, flags, activated);
}

function announcement(urls: readonly string[]): string {
  return urls.map((url) => `Plexus is listening on ${url}`).join("\n");
}

function handleSignals(listener: Listener): void {
  let firstStop: number | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    if (firstStop === undefined) {
      firstStop = Date.now();
      void listener.stop();
    } else if (signal !== "SIGINT" || Date.now() - firstStop > ECHO_MS) {
      void listener.abort();
    }
  };
  // A failure of these two is in the log.
  process.on("SIGHUP", () => listener.reload().catch(() => {}));
  process.on("SIGUSR2", () => listener.upgrade().catch(() => {}));
  process.on("SIGUSR1", () => listener.reopenLogs());
  process.on("SIGTERM", stop).on("SIGINT", stop);
}

/** Where sockets cannot be inherited, one process does it all. */
async function serveWithoutWorkers(subject: Subject, flags: Flags): Promise<void> {
  const { config, problems, describe } = await load(subject, flags);
  const { serveHere } = await import("../worker/embedded.js");
  const server = await serveHere(config, problems, BUILT_INS).catch((error) => {
    throw error instanceof ConfigError ? new Error(describe(error.problems)) : error;
  });
  console.log(announcement(server.urls));
  await new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
  await server.close();
}

async function serveInBackground(subject: Subject, flags: Flags): Promise<void> {
  console.log((await startDaemon()).message);
  if ((await load(subject, flags)).config.log.error === undefined) {
    console.error('Errors will not be seen: set "log: { error: FILE }" in the config.');
  }
}

export async function serveCommand(subject: Subject, flags: ServeFlags): Promise<void> {
  if (process.platform === "win32") return serveWithoutWorkers(subject, flags);
  const inheritance = takeInheritance();
  if (flags.daemon && !inheritance) return serveInBackground(subject, flags);

  const listener = new Listener({
    load: (activated) => load(subject, flags, activated),
    builtIns: BUILT_INS,
    subject: subject.path,
    watch: flags.watch ? (subject.kind === "file" ? [subject.path] : []) : undefined,
    inheritance,
  });
  handleSignals(listener);
  try {
    const message = announcement(await listener.start());
    if (flags.verbose) console.log(await listener.describe());
    console.log(message);
    if (inheritance) await tellPredecessor({ ok: true, message });
  } catch (error) {
    if (listener.isStopping) return listener.finished;
    if (inheritance) await tellPredecessor({ ok: false, message: messageOf(error) });
    throw error;
  }
  await listener.finished;
}
