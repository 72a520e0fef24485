// An isolated child: it loads one mount's handler, and runs it for one request at a time.
import { setMaxListeners } from "node:events";
import { describeProblem, type Problem } from "../../config/problems.js";
import type { Reply } from "../../http/reply.js";
import { selectReply } from "../../http/select.js";
import { asciiHost } from "../../http/target.js";
import { callHandler } from "../../pipeline/dispatch.js";
import { windUp } from "../../pipeline/wind-up.js";
import { buildApp } from "../../setup/build.js";
import { CompiledCode } from "../../setup/compiled-code.js";
import type { BuiltIns } from "../../setup/find-module.js";
import { Modules } from "../../setup/modules.js";
import type { App, Mount, Site } from "../../site/model.js";
import { resultOf, unpackError, unwrap } from "../../site/packed-error.js";
import type { HiddenPath } from "../../site/protected-paths.js";
import { type Runtime, sharedThrough } from "../../site/runtime.js";
import type { ServerRequest } from "../../site/server-request.js";
import { createLogger } from "../../system/log/logger.js";
import { Channel } from "../../system/process/channel.js";
import { residentMemory } from "../../system/process/memory.js";
import { openChannel } from "../../system/process/node-internals.js";
import { type PortHost, withPortHost } from "../services/port-host.js";
import { staysSized } from "./bodies.js";
import { type CallWorker, ChildRequest } from "./child-request.js";
import type { ChildCalls, ParentCalls } from "./protocol.js";

/** The worker serves whatever the handler binds. */
const NO_PORTS: PortHost = async ({ port = 0 }) => ({ port, async close() {} });

interface InHand {
  readonly request: ChildRequest;
  /** Resolves when the handler has returned or thrown. */
  handled?: Promise<unknown>;
  reply?: Reply | undefined;
}

/** A guard that judges each path is asked about a request that is derived from the child's own. */
const ownRequest = (request: ServerRequest): ChildRequest =>
  request.parent ? ownRequest(request.parent) : (request as ChildRequest);

export function runChild(builtIns: BuiltIns): void {
  openChannel(3);
  const writeErrors = (lines: string): void => void parent.tell("log", lines);
  const log = createLogger(writeErrors);
  const draining = new AbortController();
  const compiled = new CompiledCode();
  const requests = new Map<number, InHand>();
  /** What the worker told of while this child was loading. */
  const hiddenMeanwhile: HiddenPath[] = [];
  let place: { app: App; site: Site; mount: Mount } | undefined;
  setMaxListeners(0, draining.signal);

  function inHand(id: number): InHand {
    const entry = requests.get(id);
    if (entry) return entry;
    throw new Error("the request is over");
  }

  const calls: ChildCalls = {
    async prepare({ config, site: name, prefix, place: index, secret, hidden, ...setup }) {
      const runtime: Runtime = {
        log,
        secret,
        stopping: false,
        draining: draining.signal,
        shared: sharedThrough(parent),
        worker: {
          checkGuard: (request, guard, known) =>
            ownRequest(request).callWorker("checkGuard", guard, request.path, known),
          subrequest: (request, ...args) => ownRequest(request).subrequest(...args),
        },
        writeErrors,
        writeAccess() {},
        noteGroup: (pid, alive) => void parent.tell("group", pid, alive),
        noteHidden: (path) => void parent.tell("hide", path),
      };
      const problems: Problem[] = [];
      compiled.add(setup.compiled);
      const building = {
        runtime,
        problems,
        hidden,
        modules: new Modules(config, builtIns, compiled),
        only: { site: name, prefix },
      };
      const app = await withPortHost(NO_PORTS, () => buildApp(config, building));
      app.protectedPaths.inherit(hiddenMeanwhile);
      const site = app.hosts.get(asciiHost(name)) ?? app.defaultSite;
      const mount = site.mounts[index] as Mount;
      place = { app, site, mount: Object.assign(mount, { timeout: undefined }) };
      for (const problem of problems) log.error(describeProblem(problem));
      return problems.length === 0;
    },
    ping: residentMemory,
    hide: (hidden) => (place ? place.app.protectedPaths.inherit([hidden]) : hiddenMeanwhile.push(hidden)),
    drain: () => draining.abort(),
    async handle(id, packed) {
      const { app, site, mount } = place as NonNullable<typeof place>;
      const callWorker = (async (name, ...args) =>
        unwrap(await parent.call("about", id, name, args))) as CallWorker;
      const request = new ChildRequest(app, site, packed, callWorker);
      const entry: InHand = { request };
      requests.set(id, entry);
      app.runtime.stopping = packed.stopping;
      void parent.tell("about", id, "began", []);
      const handled = resultOf(async () => {
        const reply = await callHandler(request, mount);
        // The worker can cut no range of what reaches it as a stream.
        const isRanged = !packed.internal && request.method === "GET" && request.headers.range !== undefined;
        entry.reply =
          reply && isRanged && !mount.relays && !staysSized(reply) ? selectReply(request, reply) : reply;
        return entry.reply && request.bodies.pack(entry.reply);
      });
      entry.handled = handled;
      const result = await handled;
      const { guarded, provisional, relayed, keptFields } = request;
      return { result, guarded, provisional, relayed, keptFields };
    },
    read: (id, wanted) => resultOf(() => inHand(id).request.bodies.read(wanted)),
    upgrade: (id, body, head) =>
      resultOf(() => {
        const { request, reply } = inHand(id);
        return reply?.upgrade?.(request.socket(body), head);
      }),
    abort: (id, reason) => requests.get(id)?.request.abort(unpackError(reason) as Error),
    async finish(id) {
      const { request, handled } = inHand(id);
      requests.delete(id);
      const closed = request.bodies.close();
      request.release();
      await windUp(Promise.all([handled, closed]));
      await request.app.tasks.settled();
      return compiled.takeFresh();
    },
    async close() {
      await place?.app.close();
      await exit(0);
    },
  };
  const parent = new Channel<ParentCalls>(process, calls);

  async function exit(code: number): Promise<void> {
    // Once this has been written, so has all before it.
    await parent.tell("log", "");
    process.exit(code);
  }

  process.on("disconnect", () => process.exit(1));
  process.on("unhandledRejection", (reason) => log.error("a promise failed and nothing handled it", reason));
  process.on("uncaughtException", (error) => {
    log.error("nothing caught an exception in an isolated child", error);
    void exit(1);
  });
}
