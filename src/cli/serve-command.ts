import { BUILT_INS } from "../built-ins.js";
import type { Loaded } from "../config/load.js";
import { ConfigError, linesOf, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { Flags, Subject } from "../config/subject.js";
import { Listener } from "../listener/listener.js";
import { startDaemon, takeInheritance, tellPredecessor } from "../listener/upgrade.js";
import type { Place } from "../system/bind.js";
import { messageOf } from "../text/errors.js";
import { announcement, listeningLines, urlsIn } from "./announce.js";

export interface ServeFlags extends Flags {
  readonly watch?: boolean;
  readonly daemon?: boolean;
  readonly open?: boolean;
  readonly verbose?: boolean;
}

/** A terminal and npm both pass on one Ctrl-C, and that must not count as two. */
const ECHO_MS = 50;

/** The parsers take a while to load, during which the first worker starts. */
async function load(subject: Subject, flags: Flags, activated?: readonly Place[]): Promise<Loaded> {
  if (subject.kind === "folder")
    return (await import("../config/config-of.js")).configOf(subject.path, flags, activated);
  return (await import("../config/load.js")).loadConfig(subject, flags, activated);
}

async function mountWarnings(config: Config, { spa, proxy }: Flags): Promise<Problem[]> {
  if (config.file === undefined && !spa && !proxy) return [];
  return (await import("../setup/mount-warnings.js")).mountWarnings(config, BUILT_INS);
}

async function printWarnings({ config, problems, warnings, describe }: Loaded, flags: Flags): Promise<void> {
  const doubts = problems.length === 0 ? await mountWarnings(config, flags) : [];
  for (const line of linesOf(describe([...warnings, ...doubts]))) console.error(`warning: ${line}`);
}

/** For whoever started the server. */
async function welcome(
  urls: readonly string[],
  config: Config | undefined,
  flags: ServeFlags,
): Promise<void> {
  console.log(config && !flags.quiet ? await announcement(urls, config) : listeningLines(urls));
  if (flags.open) await (await import("./open-browser.js")).openBrowser(urls);
}

async function withLogin({ auth, ...flags }: ServeFlags, inherited: string | undefined): Promise<ServeFlags> {
  if (auth === undefined) return flags;
  return { ...flags, login: inherited ?? (await (await import("./login.js")).loginFor(auth)) };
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
async function serveWithoutWorkers(subject: Subject, flags: ServeFlags): Promise<void> {
  const loaded = await load(subject, flags);
  const { config, problems, describe } = loaded;
  await printWarnings(loaded, flags);
  const { serveHere } = await import("../worker/embedded.js");
  const server = await serveHere(config, problems, BUILT_INS).catch((error) => {
    throw error instanceof ConfigError ? new Error(describe(error.problems)) : error;
  });
  void welcome(server.urls, config, flags);
  await new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
  await server.close();
}

async function serveInBackground(subject: Subject, flags: ServeFlags): Promise<void> {
  const { message } = await startDaemon(flags.login);
  const loaded = await load(subject, flags);
  const { config } = loaded;
  // The daemon has no terminal to say them on.
  await printWarnings(loaded, flags);
  await welcome(urlsIn(message), config, flags);
  if (config.log.error === undefined && !flags.quiet) {
    console.error('Errors will not be seen: set "log: { error: FILE }" in the config.');
  }
}

export async function serveCommand(subject: Subject, given: ServeFlags): Promise<void> {
  const inheritance = takeInheritance();
  const flags = await withLogin(given, inheritance?.login);
  if (process.platform === "win32") return serveWithoutWorkers(subject, flags);
  if (flags.daemon && !inheritance) return serveInBackground(subject, flags);

  const listener = new Listener({
    load: (activated) => load(subject, flags, activated),
    mountWarnings: (config) => mountWarnings(config, flags),
    builtIns: BUILT_INS,
    subject: subject.path,
    watch: flags.watch ? (subject.kind === "file" ? [subject.path] : []) : undefined,
    inheritance,
    quiet: flags.quiet ?? false,
  });
  handleSignals(listener);
  try {
    const urls = await listener.start();
    if (flags.verbose) console.log(await listener.describe());
    if (inheritance) {
      console.log(listeningLines(urls));
      await tellPredecessor({ ok: true, message: listeningLines(urls) });
    } else await welcome(urls, listener.config, flags);
  } catch (error) {
    if (listener.isStopping) return listener.finished;
    if (inheritance) await tellPredecessor({ ok: false, message: messageOf(error) });
    throw error;
  }
  await listener.finished;
}
