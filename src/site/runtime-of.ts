import type { HttpRequest } from "../http/request.js";
import type { Runtime } from "./runtime.js";
import { asServerRequest } from "./server-request.js";

export function runtimeOf(request: HttpRequest): Runtime {
  return asServerRequest(request).app.runtime;
}
