// An app's own port would lead past the guards, and only one worker could have it. So its `listen` only pretends.
import type { Server } from "node:http";
import { Server as NetServer } from "node:net";
import { isFastify, isHttpServer, isKoa } from "../node-apps.js";

export type Method = (...args: unknown[]) => unknown;

/** The request listeners that lead to a mounted app. */
const mounted = new WeakSet<object>();
let isWatching = false;

export function addressOf([first]: unknown[]): ReturnType<Server["address"]> {
  const port = Number(typeof first === "object" ? Reflect.get(first ?? {}, "port") : first) || 0;
  return { address: "127.0.0.1", family: "IPv4", port };
}

const callbackIn = (args: unknown[]): Method | undefined =>
  args.find((arg): arg is Method => typeof arg === "function");

/** All that `listen` does, but for the port. An app may well start its other work in the callback. */
export function feignListen(server: Server, args: unknown[]): Server {
  server.address = () => addressOf(args);
  server.once("listening", callbackIn(args) ?? (() => {}));
  process.nextTick(() => server.emit("listening"));
  return server;
}

export function feignFastifyListen(
  app: { ready(): PromiseLike<unknown>; server: object },
  args: unknown[],
): unknown {
  Object.assign(app.server, { address: () => addressOf(args) });
  const url = Promise.resolve(app.ready()).then(() => "the mount's address");
  const callback = callbackIn(args);
  return callback ? void url.then((text) => callback(null, text), callback) : url;
}

export function disarmServer(server: Server): void {
  server.listen = (...args: unknown[]) => feignListen(server, args);
  for (const listener of server.listeners("request")) mounted.add(listener);
}

/**
 * From now on, tells `onServer` of each HTTP server that gets a listener, as every one does when it is made. One
 * that gets a mounted app's is disarmed. By its `listen` that could not be told: socket.io wraps the listeners.
 */
export function watchServers(onServer: (server: Server) => void): void {
  if (isWatching) return;
  isWatching = true;
  for (const name of ["on", "addListener"] as const) {
    const add = NetServer.prototype[name] as Method;
    function value(this: NetServer, event: unknown, listener: object): unknown {
      if (isHttpServer(this)) {
        if (event === "request" && mounted.has(listener)) disarmServer(this);
        else onServer(this);
      }
      return add.call(this, event, listener);
    }
    Object.defineProperty(NetServer.prototype, name, { value, configurable: true, writable: true });
  }
}

/** For a call that comes after loading, as when a database has connected. Express's and Koa's make a server. */
export function disarmApp(app: unknown): void {
  if (isFastify(app)) app.listen = (...args: unknown[]) => feignFastifyListen(app, args);
  else if (isHttpServer(app)) disarmServer(app);
  else if (typeof app === "function") mounted.add(app);
  else if (isKoa(app)) {
    const callback = app.callback.bind(app);
    app.callback = () => {
      const listener = callback();
      mounted.add(listener);
      return listener;
    };
  }
}
