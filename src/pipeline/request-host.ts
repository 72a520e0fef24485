import type { HttpRequest } from "../http/request.js";
import type { Runtime } from "./runtime.js";

export function requestHost(request: HttpRequest): Runtime {
  return (request as unknown as { app: { runtime: Runtime } }).app.runtime;
}
