// Each kind of app, brought to one shape.
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import type { MountContext } from "plexus-server";
import { isFastify, isHttpServer, isKoa } from "../../src/internal.js";

export type RequestListener = (
  req: IncomingMessage,
  res: ServerResponse,
  next?: (error?: unknown) => void,
) => unknown;
export type UpgradeListener = (req: IncomingMessage, socket: Duplex, head: Buffer) => unknown;

export interface RunningApp {
  readonly onRequest: RequestListener;
  readonly onUpgrade?: UpgradeListener;
  readonly server?: Server;
}

/** As `emit` does, but an async listener that fails is heard of. */
function emit(server: Server, event: string, ...args: unknown[]): unknown {
  const results = server.rawListeners(event).map((listener) => Reflect.apply(listener, server, args));
  return results.length === 1 ? results[0] : Promise.all(results);
}

/** Its listeners are looked up each time, since libraries such as socket.io replace them. */
function ofServer(server: Server): RunningApp {
  return {
    server,
    onRequest(req, res, next) {
      const isAsked = req.headers.expect !== undefined && server.listenerCount("checkContinue") > 0;
      const event = isAsked ? "checkContinue" : "request";
      return server.listenerCount(event) > 0 ? emit(server, event, req, res) : next?.();
    },
    onUpgrade: (...args) => emit(server, "upgrade", ...args),
  };
}

/** Makes an app ready for requests, and has it closed after the worker's last. */
export async function startApp(
  app: unknown,
  standalone: boolean,
  context: MountContext,
): Promise<RunningApp> {
  if (isFastify(app)) {
    await app.ready();
    context.onClose(() => app.close());
    return ofServer(app.server as Server);
  }
  if (isHttpServer(app)) {
    // One that listens does so for the program that embeds Plexus.
    context.onClose(() => app.listening || new Promise((closed) => app.close(closed)));
    return ofServer(app);
  }
  if (isKoa(app)) return { onRequest: app.callback() as RequestListener };
  if (typeof app !== "function")
    context.refuse("app", "its default export must be a (req, res) function, an app or an http.Server");
  const listener = app as RequestListener;
  return { onRequest: standalone ? (req, res) => listener(req, res) : listener };
}
