import { describeMap } from "../setup/describe.js";
import type { BuiltIns } from "../setup/find-module.js";
import { keyOf } from "../setup/socket-table.js";
import type { HiddenPath } from "../site/protected-paths.js";
import { type Runtime, sharedThrough } from "../site/runtime.js";
import { DroppedLines, LOG_BACKLOG } from "../system/log/dropped-lines.js";
import { createLogger } from "../system/log/logger.js";
import { type Output, streamOutput } from "../system/log/output.js";
import { Channel } from "../system/process/channel.js";
import { residentMemory } from "../system/process/memory.js";
import { dropPrivileges } from "../system/process/privileges.js";
import { Watchdog } from "../system/process/watchdog.js";
import type { Source } from "./acceptor.js";
import type { ListenerCalls, Report, WorkerCalls, WorkerSetup } from "./protocol.js";
import { type OwnedSource, Server } from "./server.js";

const REPORT_MS = 2000;

/** Node makes a standard stream at its first use, which takes time, and many a worker never prints. So this waits too. */
function standardOutput(name: "stdout" | "stderr"): Omit<Output, "reopen"> {
  const own = Object.getOwnPropertyDescriptor(process, name);
  let stream: NodeJS.WriteStream | undefined;
  let output: Output | undefined;
  // A handler may wrap this getter or replace it, so the property is never defined again.
  const open = (): NodeJS.WriteStream => {
    if (stream) return stream;
    stream = (own?.get?.call(process) ?? own?.value) as NodeJS.WriteStream;
    output = streamOutput(stream);
    return stream;
  };
  // Code that Node has preloaded may hold the stream already.
  if (process.env.NODE_OPTIONS || process.execArgv.length > 0) open();
  else Object.defineProperty(process, name, { get: open });
  return {
    write(lines) {
      open();
      output?.write(lines);
    },
    close: async () => output?.close(),
  };
}

/** Serves as the listener directs, and exits. */
export function runWorker(listenerPid: number, builtIns: BuiltIns): void {
  const [stdout, stderr] = [standardOutput("stdout"), standardOutput("stderr")];
  const log = createLogger(stderr.write);
  const received = new Map<string, Source[]>();
  const assigned: OwnedSource[] = [];
  /** What the listener told of while this worker was loading. */
  const hiddenMeanwhile: HiddenPath[] = [];
  let server: Server | undefined;
  let single = false;
  let exiting = false;
  let backlog = 0;
  const dropped = new DroppedLines("the access log, since the listener fell behind", log.warn);

  function writeAccess(lines: string): void {
    if (dropped.any || backlog > LOG_BACKLOG) {
      dropped.add(lines);
      return;
    }
    backlog += lines.length;
    void listener.tell("access", lines).then(() => {
      backlog -= lines.length;
      if (backlog === 0) dropped.report();
    });
  }

  function report(): Report | undefined {
    if (!server) return undefined;
    return {
      counted: server.app.counters.take(),
      upstreams: server.app.counters.upstreams.take(),
      connections: server.connections,
      memory: residentMemory(),
    };
  }

  function sendCompiled(): void {
    const compiled = server?.modules.compiled.takeFresh() ?? [];
    if (compiled.length > 0) void listener.tell("compiled", compiled);
  }

  async function sendReport(): Promise<void> {
    const latest = report();
    sendCompiled();
    if (latest) await listener.tell("counted", latest);
  }

  async function exitAfter(done: Promise<void> | undefined, code = 0): Promise<void> {
    await done;
    if (exiting) return;
    exiting = true;
    await server?.close();
    await sendReport();
    await Promise.all([stdout.close(), stderr.close()]);
    process.exit(code);
  }

  /** Leaves without being asked by the listener, which starts another. */
  function leave(code: number): void {
    if (server) void listener.tell("leaving");
    void exitAfter(server?.drain(server.app.config.workers.grace), code);
  }

  function onAccept(): void {
    server?.stopAccepting();
    void listener.tell("leaving");
    void exitAfter(server?.emptied());
  }

  /** Keeps the last request where it can be read while this thread is stuck. */
  function requestNoter({ config }: WorkerSetup): Runtime["noteRequest"] {
    if (single) return ({ method, target }) => void listener.tell("handling", `${method} ${target}`);
    return new Watchdog(listenerPid, config.workers.stuckTimeout).noteRequest;
  }

  function createServer(setup: WorkerSetup): Server {
    const { config, secret, compiled, hidden } = setup;
    const fresh: Server = new Server(config, {
      secret,
      single,
      compiled,
      hidden,
      isolates: true,
      writeAccess,
      writeErrors: stderr.write,
      noteRequest: requestNoter(setup),
      noteHidden: (path) => void listener.tell("hide", path),
      noteGroup: (pid, alive) => void listener.tell("group", pid, alive),
      builtIns,
      shared: sharedThrough(listener),
      async afterLoading() {
        await listener.tell("compiled", fresh.modules.compiled.takeFresh());
        if (config.user !== undefined) dropPrivileges(config.user);
      },
      async bind(endpoint) {
        const key = keyOf(endpoint, endpoint.port ? -1 : -1 - received.size);
        received.set(key, []);
        await listener.call("bind", key, endpoint);
        return received.get(key) ?? [];
      },
    });
    return fresh;
  }

  const calls: WorkerCalls = {
    async prepare(setup) {
      single = setup.role === "single";
      const fresh = createServer(setup);
      const problems = await fresh.prepare();
      server = fresh;
      server.app.protectedPaths.inherit(hiddenMeanwhile);
      setInterval(sendReport, REPORT_MS).unref();
      sendCompiled();
      return { problems, watched: fresh.modules.watched };
    },
    assign: (owner, place, socket) => assigned.push({ ...place, owner, socket }),
    listen: async (pems) => (await server?.listen(assigned, pems, single ? onAccept : undefined)) ?? [],
    hide: (hidden) => (server ? server.app.protectedPaths.inherit([hidden]) : hiddenMeanwhile.push(hidden)),
    ping: residentMemory,
    describe: () => (server ? describeMap(server.app) : ""),
    renew: (pems) => server?.renew(pems),
    report,
    markStopping: () => server?.markStopping(),
    drain: (grace) => void exitAfter(server?.drain(grace)),
    take: (key, place, socket) => received.get(key)?.push({ ...place, socket }),
  };
  const listener = new Channel<ListenerCalls>(process, calls);

  process.on("disconnect", () => process.exit(1));
  process.on("SIGUSR1", () => listener.tell("reopenLogs"));
  process.on("SIGTERM", () => leave(0));
  process.on("unhandledRejection", (reason) => log.error("a promise failed and nothing handled it", reason));
  process.on("uncaughtException", (error) => {
    log.error("nothing caught an exception, so this worker finishes its requests and is replaced", error);
    leave(1);
  });
}
