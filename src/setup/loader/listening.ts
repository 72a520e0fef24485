// An app's file often calls `listen`. That port would lead past the guards, and only one worker could have it.
// Whether a file is an app shows only once it has loaded, so its calls are held until then.
import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { createServer, Server } from "node:http";
import { isFastify, isHttpServer, isKoa, type NodeApp } from "../node-apps.js";

type Listen = (...args: unknown[]) => unknown;

interface Call {
  /** Whether the call is still to be carried out. */
  held: boolean;
  /** Opens the port after all. */
  release(): void;
  /** Leaves the port shut, or shuts it again. */
  cancel(): void;
}

const NEW_FASTIFY = "fastify.initialization";
const loading = new AsyncLocalStorage<Call[]>();
let loads = 0;
let restore: () => void;

/** A port of the system's choosing collides with none, and its caller may need the number. */
const asksForAnyPort = ([first]: unknown[]): boolean =>
  typeof first === "object" && first !== null
    ? !["port", "path", "fd"].some((key) => Reflect.get(first, key) && Reflect.get(first, key) !== "0")
    : typeof first === "function" || !first || first === "0";

function addressOf([first]: unknown[]): ReturnType<Server["address"]> {
  const port = Number(typeof first === "object" ? Reflect.get(first ?? {}, "port") : first) || 0;
  return { address: "127.0.0.1", family: "IPv4", port };
}

const callbackIn = (args: unknown[]): Listen | undefined =>
  args.find((arg): arg is Listen => typeof arg === "function");

/** All that `listen` does, but for the port. An app may well start its other work in the callback. */
function feignListen(server: Server, args: unknown[]): Server {
  server.address = () => addressOf(args);
  server.once("listening", callbackIn(args) ?? (() => {}));
  process.nextTick(() => server.emit("listening"));
  return server;
}

function feignFastifyListen(
  app: { ready(): PromiseLike<unknown>; server: object },
  args: unknown[],
): unknown {
  Object.assign(app.server, { address: () => addressOf(args) });
  const url = Promise.resolve(app.ready()).then(() => "the mount's address");
  const callback = callbackIn(args);
  return callback ? void url.then((text) => callback(null, text), callback) : url;
}

function holdServer(server: Server, args: unknown[], listen: Listen, calls: Call[]): Server {
  const call: Call = {
    held: true,
    release() {
      call.held = false;
      Reflect.deleteProperty(server, "address");
      listen.apply(server, args);
    },
    cancel() {
      if (call.held) feignListen(server, args);
      else if (server.listening) setImmediate(() => server.close());
      else server.once("listening", () => setImmediate(() => server.close()));
      call.held = false;
    },
  };
  calls.push(call);
  server.address = () => addressOf(args);
  if (asksForAnyPort(args)) call.release();
  // A file that has not loaded by then may be waiting for this very port.
  else setImmediate(() => call.held && call.release());
  return server;
}

/** Fastify's `listen` is awaited as a rule, so it has to succeed before the file can finish. */
function holdFastify(message: unknown): void {
  const { fastify: app } = message as { fastify: unknown };
  const calls = loading.getStore();
  if (!calls || !isFastify(app)) return;
  const listen = app.listen as Listen;
  app.listen = (...args: unknown[]) => {
    if (loading.getStore() !== calls || asksForAnyPort(args)) return listen.apply(app, args);
    const release = (): void => {
      Reflect.deleteProperty(app.server, "address");
      void listen.call(app, args[0]);
    };
    calls.push({ held: true, release, cancel() {} });
    return feignFastifyListen(app, args);
  };
}

function intercept(): () => void {
  const { prototype } = Server;
  const own = Object.getOwnPropertyDescriptor(prototype, "listen");
  const listen = prototype.listen as Listen;
  function value(this: Server, ...args: unknown[]): unknown {
    const calls = loading.getStore();
    return calls ? holdServer(this, args, listen, calls) : listen.apply(this, args);
  }
  Object.defineProperty(prototype, "listen", { value, configurable: true, writable: true });
  subscribe(NEW_FASTIFY, holdFastify);
  return () => {
    if (own) Object.defineProperty(prototype, "listen", own);
    else Reflect.deleteProperty(prototype, "listen");
    unsubscribe(NEW_FASTIFY, holdFastify);
    // While it is enabled, it slows every promise in the process.
    loading.disable();
  };
}

/** For a call that comes after loading, as when a database has connected. */
export function disarmListen(app: NodeApp): void {
  const listen: Listen = (...args) => {
    if (isFastify(app)) return feignFastifyListen(app, args);
    if (isHttpServer(app)) return feignListen(app, args);
    return feignListen(createServer((isKoa(app) ? app.callback() : app) as unknown as Listen), args);
  };
  Object.assign(app, { listen });
}

/** Runs `load`. The HTTP ports that it asks for are opened only if `isApp` denies what it gives. */
export async function holdingPorts<T>(
  load: () => Promise<T>,
  isApp: (loaded: T) => boolean,
): Promise<{ loaded: T; listens: boolean }> {
  const calls: Call[] = [];
  if (loads++ === 0) restore = intercept();
  let opens = true;
  try {
    const loaded = await loading.run(calls, load);
    opens = !isApp(loaded);
    return { loaded, listens: calls.length > 0 };
  } finally {
    if (--loads === 0) restore();
    for (const call of calls) {
      if (!opens) call.cancel();
      else if (call.held) call.release();
    }
  }
}
