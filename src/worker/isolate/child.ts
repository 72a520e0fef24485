import { Socket } from "node:net";
import { promisify } from "node:util";
import { describeProblem, type Problem } from "../../config/problems.js";
import { toBuffer } from "../../http/body.js";
import { HttpError } from "../../http/error.js";
import type { Reply } from "../../http/reply.js";
import { callHandler } from "../../pipeline/dispatch.js";
import { publicError } from "../../pipeline/error-reply.js";
import { buildApp } from "../../setup/build.js";
import { type BuiltIns, Modules } from "../../setup/modules.js";
import { guardsAt } from "../../site/authorize.js";
import type { App, Mount, Site } from "../../site/model.js";
import type { Runtime } from "../../site/runtime.js";
import { ClientGone, ServerRequest } from "../../site/server-request.js";
import { arrive } from "../../system/files/arrivals.js";
import { createLogger } from "../../system/log/logger.js";
import { Channel } from "../../system/process/channel.js";
import type { Watchdog } from "../../system/process/watchdog.js";
import { trailersOf, writeBody } from "../../transport/write-body.js";
import { type PortHost, withPortHost } from "../services/bind-port.js";
import { type Answer, BODY_FD, type ChildCalls, type ChildRequest, type ParentCalls } from "./protocol.js";

const LARGEST_INLINE = 64 * 1024;

function describeReply({ status, headers, length, body, trailers }: Reply, guarded: boolean): Answer {
  const inline =
    (typeof body === "string" || Buffer.isBuffer(body)) && (length ?? 0) <= LARGEST_INLINE && !trailers;
  const bytes = inline ? toBuffer(body) : undefined;
  return { kind: "reply", status, headers, guarded, length, hasTrailers: trailers !== undefined, bytes };
}

export function runChild(watchdog: Watchdog, builtIns: BuiltIns): void {
  const pipe = new Socket({ fd: BODY_FD, allowHalfOpen: true }).on("error", () => {});
  const writeErrors = (lines: string): void => void parent.tell("log", lines);
  const log = createLogger(writeErrors);
  let place: { app: App; site: Site; mount: Mount };
  let request: ServerRequest;
  let reply: Reply | undefined;

  function requestOf({ head, endpoints, hasBody, passed, known }: ChildRequest): ServerRequest {
    const { app, site } = place;
    const link = { endpoints, remoteAddress: endpoints.remoteAddress, tls: undefined, httpsPort: undefined };
    const open = (): Socket => {
      void parent.tell("sendBody");
      return pipe;
    };
    // The worker keeps the time, since a child that spins could not.
    return Object.assign(new ServerRequest(app, link, head, arrive(), hasBody ? open : undefined), known, {
      site,
      verdicts: new Map(guardsAt(site, known.path).map((guard) => [guard, passed.get(guard.name)])),
      route: site.routes.longest(known.path),
      setTimeout: (milliseconds: number) => void parent.tell("setTimeout", milliseconds),
      clearTimeout: () => void parent.tell("setTimeout", undefined),
    });
  }

  const calls: ChildCalls = {
    async prepare({ config, site: name, prefix, memory, secret, cacheFolder, hidden }) {
      const runtime: Runtime = {
        log,
        secret,
        stopping: false,
        draining: new AbortController().signal,
        shared: {
          claimNonce: (...use) => parent.call("claimNonce", ...use),
          totals: () => parent.call("totals"),
        },
        writeErrors,
        writeAccess() {},
        noteRequest: watchdog.noteRequest,
      };
      // The worker serves whatever the handler binds.
      const host: PortHost = async ({ port = 0 }) => ({ port, async close() {} });
      const problems: Problem[] = [];
      const modules = new Modules(config, builtIns, cacheFolder);
      const app = await withPortHost(host, () =>
        buildApp(config, { runtime, modules, problems, only: { site: name, prefix } }),
      );
      for (const path of hidden) app.protectedPaths.hide(path);
      const site = app.hosts.get(name.toLowerCase()) ?? app.defaultSite;
      const mount = site.mounts.find((candidate) => candidate.prefix === prefix) as Mount;
      for (const problem of problems) if (problem.at.includes(prefix)) log.error(describeProblem(problem));
      place = { app, site, mount: Object.assign(mount, { timeout: undefined }) };
      await watchdog.ready;
      watchdog.arm(config.workers.stuckTimeout, memory);
    },
    async answer(visit) {
      request = requestOf(visit);
      try {
        reply = await callHandler(request, place.mount);
        if (reply?.upgrade) throw new Error("an isolated handler cannot take over a connection");
        return reply ? describeReply(reply, request.guarded) : { kind: "declined" };
      } catch (thrown) {
        const { status, message, headers } =
          thrown instanceof ClientGone ? new HttpError(400) : publicError(request, thrown);
        return { kind: "error", status, message, headers };
      }
    },
    async pour() {
      if (!reply) return undefined;
      await writeBody(request, reply, promisify<Buffer, void>(pipe.write.bind(pipe)), 256 * 1024);
      pipe.end();
      return trailersOf(reply);
    },
    async finish(aborted) {
      if (aborted) request?.abort(new ClientGone());
      request?.release();
      await place?.app.close();
      setImmediate(() => process.exit(0));
    },
  };
  const parent = new Channel<ParentCalls>(process, calls);
  process.on("disconnect", () => process.exit(1));
  process.on("uncaughtException", async (error) => {
    log.error("nothing caught an exception in an isolated child", error);
    await parent.tell("log", "");
    process.exit(1);
  });
}
