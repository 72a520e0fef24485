// The server's own state, for the few built-in handlers that need it. The package does not export this.
import type { HttpRequest } from "./http/request.js";
import { runtimeOf } from "./pipeline/runtime-of.js";
import type { Totals } from "./pipeline/totals.js";

export { LATENCY_BOUNDS, type MountTotals, type Totals, type WorkerTotals } from "./pipeline/totals.js";
export { adoptGroup } from "./process/groups.js";
export { serveFiles } from "./site/context.js";

export function serverTotals(request: HttpRequest): Promise<Totals> {
  return runtimeOf(request).shared.totals();
}

/** Whether the whole server is going away. A reload does not count. */
export function isStopping(request: HttpRequest): boolean {
  return runtimeOf(request).stopping;
}
