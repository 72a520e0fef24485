// A user's code as a handler definition: a function, a definition, or an app of one kind or another.
import type { ConfigPath } from "../config/problems.js";
import { isWebApp, webAppHandler } from "../pipeline/web.js";
import type { Handler, HandlerDefinition } from "../site/handler.js";
import type { Modules } from "./modules.js";
import { isDefinition, NODE } from "./mount-keys.js";
import { isNodeApp } from "./node-apps.js";

const isOwnKind = (value: unknown): boolean =>
  isWebApp(value) || isDefinition(value) || (typeof value === "function" && !isNodeApp(value));

/** `isApp` tells whether the export is served by Plexus alone, so that its file is to open no port. */
async function load(
  given: string | object,
  kind: string,
  isApp: (value: unknown) => boolean,
  at: ConfigPath,
  modules: Modules,
): Promise<{ value: unknown; listens: boolean }> {
  if (typeof given !== "string") return { value: given, listens: false };
  const { holdingPorts } = await import("./loader/listening.js");
  const { loaded: value, listens } = await holdingPorts(() => modules.resolve(given, kind), isApp);
  if (!isApp(value)) return { value, listens: false };
  if (listens) modules.warnings.push({ at, message: `${given} calls listen(), which opens no port here` });
  return { value, listens };
}

/** What the `app` option of the handler `node` names. */
export async function loadNodeApp(
  given: string | object,
  at: ConfigPath,
  modules: Modules,
): Promise<unknown> {
  return (await load(given, "Node app", () => true, at, modules)).value;
}

export async function loadOwnHandler(
  given: string | object,
  at: ConfigPath,
  modules: Modules,
): Promise<HandlerDefinition> {
  const { value, listens } = await load(given, "handler", (loaded) => !isOwnKind(loaded), at, modules);
  if (isWebApp(value)) return webAppHandler(value);
  if (isDefinition(value)) return value;
  if (isNodeApp(value)) {
    const node = (await modules.builtInHandler(NODE)) as HandlerDefinition;
    return {
      options: { stripPrefix: true },
      create: (options, context) => node.create({ ...options, app: value, standalone: true }, context),
    };
  }
  if (typeof value !== "function") {
    throw new Error(
      listens
        ? "this file starts a server, but does not export it. Make the app or the server its default export"
        : "a handler's default export is a function, the result of defineHandler, an app with `fetch`, an Express, Fastify or Koa app, or an http.Server",
    );
  }
  if (value.length >= 2) {
    const cure = `For a (req, res) listener, write { handler: node, app: ${typeof given === "string" ? given : "…"} }`;
    const message = `the handler declares ${value.length} parameters, but gets only the request. ${cure}`;
    modules.warnings.push({ at, message });
  }
  return { create: () => value as Handler };
}
