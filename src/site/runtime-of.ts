import type { HttpRequest } from "../http/request.js";
import type { Runtime } from "./runtime.js";
import { served } from "./server-request.js";

export function runtimeOf(request: HttpRequest): Runtime {
  return served(request).app.runtime;
}
