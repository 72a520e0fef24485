// An app's file often calls `listen`, while a plain handler may have a port of its own. Which kind a file is
// shows only once it has loaded, so its calls are held until then.
import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Server } from "node:http";
import { Server as NetServer } from "node:net";
import { isExpress, isFastify, isHttpServer } from "../node-apps.js";
import {
  addressOf,
  disarmApp,
  disarmServer,
  feignFastifyListen,
  feignListen,
  type Method,
  watchServers,
} from "./disarm.js";

interface Call {
  /** Whether the call is still to be carried out. */
  held: boolean;
  /** Opens the port after all. */
  release(): void;
  /** Leaves the port shut, or shuts it again. */
  cancel(): void;
}

/** What one file has done so far. */
interface Load {
  readonly calls: Call[];
  readonly servers: Set<Server>;
}

const NEW_FASTIFY = "fastify.initialization";
const context = new AsyncLocalStorage<Load>();
const loads = new Set<Load>();
let restore: () => void;

/** A timer keeps its context after its file has loaded. */
function currentLoad(): Load | undefined {
  const load = context.getStore();
  return load && loads.has(load) ? load : undefined;
}

/** A port of the system's choosing collides with none, and its caller may need the number. */
const asksForAnyPort = ([first]: unknown[]): boolean =>
  typeof first === "object" && first !== null
    ? !["port", "path", "fd"].some((key) => Reflect.get(first, key) && Reflect.get(first, key) !== "0")
    : typeof first === "function" || !first || first === "0";

function holdServer(server: Server, args: unknown[], listen: Method, { calls }: Load): Server {
  let isFeigned = false;
  const feign = (): void => {
    if (!isFeigned) feignListen(server, args);
    isFeigned = true;
  };
  const call: Call = {
    held: true,
    release() {
      call.held = false;
      Reflect.deleteProperty(server, "address");
      listen.apply(server, isFeigned ? args.filter((arg) => typeof arg !== "function") : args);
    },
    cancel() {
      if (call.held) feign();
      else if (server.listening) setImmediate(() => server.close());
      else server.once("listening", () => setImmediate(() => server.close()));
      call.held = false;
    },
  };
  calls.push(call);
  server.address = () => addressOf(args);
  // A file that has not loaded by the next turn may be waiting for this very port. Express's is most likely the app's.
  const goOn = server.listeners("request").some(isExpress) ? feign : call.release;
  if (asksForAnyPort(args)) call.release();
  else setImmediate(() => call.held && goOn());
  return server;
}

/** Fastify's `listen` is awaited as a rule, so it has to succeed before the file can finish. */
function holdFastify(message: unknown): void {
  const { fastify: app } = message as { fastify: unknown };
  const load = currentLoad();
  if (!load || !isFastify(app)) return;
  const listen = app.listen as Method;
  app.listen = (...args: unknown[]) => {
    if (currentLoad() !== load || asksForAnyPort(args)) return listen.apply(app, args);
    const release = (): void => {
      Reflect.deleteProperty(app.server, "address");
      void listen.call(app, args[0]);
    };
    load.calls.push({ held: true, release, cancel() {} });
    return feignFastifyListen(app, args);
  };
}

function intercept(): () => void {
  const { prototype } = NetServer;
  const listen = prototype.listen as Method;
  function hold(this: NetServer, ...args: unknown[]): unknown {
    const load = currentLoad();
    return load && isHttpServer(this) ? holdServer(this, args, listen, load) : listen.apply(this, args);
  }
  Object.assign(prototype, { listen: hold });
  watchServers((server) => currentLoad()?.servers.add(server));
  subscribe(NEW_FASTIFY, holdFastify);
  return () => {
    Object.assign(prototype, { listen });
    unsubscribe(NEW_FASTIFY, holdFastify);
    // While it is enabled, it slows every promise in the process.
    context.disable();
  };
}

/** Runs `run`. The HTTP ports that it asks for, now or later, are opened only if `isApp` denies what it gives. */
export async function holdingPorts<T>(
  run: () => Promise<T>,
  isApp: (loaded: T) => boolean,
): Promise<{ loaded: T; listens: boolean }> {
  const load: Load = { calls: [], servers: new Set() };
  if (loads.size === 0) restore = intercept();
  loads.add(load);
  let opens = true;
  try {
    const loaded = await context.run(load, run);
    opens = !isApp(loaded);
    if (!opens) {
      disarmApp(loaded);
      for (const server of load.servers) disarmServer(server);
    }
    return { loaded, listens: load.calls.length > 0 };
  } finally {
    loads.delete(load);
    if (loads.size === 0) restore();
    for (const call of load.calls) {
      if (!opens) call.cancel();
      else if (call.held) call.release();
    }
  }
}
