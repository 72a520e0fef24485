import { resolve } from "node:path";
import { BUILT_INS } from "./built-ins.js";
import type { Problem } from "./config/problems.js";
import type { WebApp } from "./pipeline/web.js";
import type { GuardFunction } from "./setup/guards.js";
import type { NodeApp } from "./setup/node-apps.js";
import type { Handler, HandlerDefinition } from "./site/handler.js";
import type { Hooks } from "./site/model.js";
import type { NetFilter } from "./worker/acceptor.js";
import type { RunningServer } from "./worker/embedded.js";

type HandlerGiven = string | Handler | HandlerDefinition | WebApp | NodeApp;

interface MountGiven {
  handler?: HandlerGiven | readonly HandlerGiven[];
  auth?: { guard?: string | GuardFunction; [key: string]: unknown };
  [option: string]: unknown;
}

/** The keys of `local.yaml`. Wherever those name a file of code, these can hold the code itself. */
export interface ServeConfig {
  map?: Record<string, HandlerGiven | readonly HandlerGiven[] | MountGiven>;
  hooks?: string | Hooks;
  netFilter?: string | NetFilter;
  [key: string]: unknown;
}

/** Runs the server in the caller's process. Relative paths start at `base`, the current folder unless given. */
export async function serve(
  config: ServeConfig = {},
  { base = "." }: { base?: string } = {},
): Promise<RunningServer> {
  // Loaded here, so that a handler or a thread that imports the API does not load a whole server.
  const [{ checkCharacters }, { resolveConfig }, { checkWhole }, { serveHere }] = await Promise.all([
    import("./config/check-characters.js"),
    import("./config/resolve.js"),
    import("./config/check-whole.js"),
    import("./worker/embedded.js"),
  ]);
  const problems: Problem[] = [];
  const resolved = resolveConfig(config, { base: resolve(base), file: undefined }, problems);
  const warnings = checkCharacters(config, resolved.base, problems);
  checkWhole(resolved, problems);
  if (resolved.workers.mode === "per-request") {
    problems.push({
      at: ["workers", "mode"],
      message: "serve() has no workers. Use `isolate` on a mount, or the command",
    });
  }
  return serveHere(resolved, problems, BUILT_INS, async () => {
    const { mountWarnings } = await import("./setup/mount-warnings.js");
    return [...warnings, ...(await mountWarnings(resolved, BUILT_INS))];
  });
}
