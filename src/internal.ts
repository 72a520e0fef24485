// The server's own state, for the few built-in handlers that need it. The package does not export this.

import type { HttpRequest } from "./http/request.js";
import type { BuiltInContext } from "./setup/context.js";
import type { MountContext } from "./site/handler.js";
import { runtimeOf } from "./site/runtime-of.js";
import { asServerRequest, type ConnectionInfo } from "./site/server-request.js";
import type { Totals } from "./site/totals.js";

export { LATENCY_BOUNDS, type MountTotals, type Totals, type WorkerTotals } from "./site/totals.js";

export { entryFile } from "./system/entries.js";
export type { BuiltInContext };

/** Every context that the server makes has these members. */
export const asBuiltIn = (context: MountContext): BuiltInContext => context as BuiltInContext;

export function serverTotals(request: HttpRequest): Promise<Totals> {
  return runtimeOf(request).shared.totals();
}

/** Whether the whole server is going away. A reload does not count. */
export function isStopping(request: HttpRequest): boolean {
  return runtimeOf(request).stopping;
}

export type { ConnectionInfo };

/** The same object for every request of one connection. */
export const connectionOf = (request: HttpRequest): ConnectionInfo => asServerRequest(request).link;

export function isFromTrustedProxy(request: HttpRequest): boolean {
  const { app, link } = asServerRequest(request);
  return app.trustsProxy?.(link.remoteAddress) ?? false;
}
