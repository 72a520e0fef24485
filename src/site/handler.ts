import type { Html } from "../http/html.js";
import type { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import type { Logger } from "../system/log/logger.js";

/** Text, `html`, a `Reply`, a web `Response`, or an object or array for JSON. `undefined` declines. */
export type HandlerResult = string | Html | Reply | Response | object | undefined;

export type Handler = (request: HttpRequest) => HandlerResult | Promise<HandlerResult>;

/** What a handler knows of its place in the site while it is created. */
export interface MountContext {
  /** The prefix: `/` or `/a/b`. */
  readonly mount: string;
  /** The mount's own root, else the site's. */
  readonly root: string;
  /** Where the prefix lies on disk: `request.rest` is a path below this. */
  readonly folder: string;
  /** Whether an `auth` guard covers the mount. */
  readonly authenticated: boolean;
  readonly log: Logger;
  /** Aborted when this worker starts to drain, for a reload or a stop. */
  readonly draining: AbortSignal;
  /** Makes a path from the config absolute. */
  resolve(path: string): string;
  /** Looks for a file along `handlerPath`. */
  locate(name: string): string | undefined;
  /** Keeps a file or folder from ever being served, listed or searched, but for the files that pass `except`. */
  hide(path: string, except?: (realFile: string) => boolean): void;
  /** Whether a file at this place on disk would be served with no guard. It need not exist yet. */
  isPublic(path: string): boolean;
  /** Asks the handler only about the requests that pass `test`, so the other files there can be listed and searched. */
  takeOnly(test: (path: string, method: string) => boolean): void;
  /** Reports a mistake in the config, at the line of `option`. */
  refuse(option: string, message: string): never;
  /** Runs after the last request, when the worker ends. */
  onClose(cleanUp: () => unknown): void;
}

/** The part of the Standard Schema interface that Plexus uses. zod, Valibot and ArkType all fit. */
export interface OptionSchema<Output = unknown> {
  readonly "~standard": {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: Output } | undefined;
  };
}

export type OptionsOf<Declared> = Declared extends OptionSchema<infer Output> ? Output : Declared;

export interface HandlerDefinition<Declared extends object = object> {
  /** The YAML options that the handler takes: a Standard Schema, or a plain object of defaults. */
  readonly options?: Declared;
  /** The largest body in bytes, where the mount sets no `bodySize`. */
  readonly bodySize?: number;
  /** Runs once in each worker, and in `plexus check`. */
  create(options: OptionsOf<Declared>, context: MountContext): Handler | Promise<Handler>;
}

/** Declares a handler that takes options, or that prepares at start-up. */
export function defineHandler<Declared extends object = object>(
  definition: HandlerDefinition<Declared>,
): HandlerDefinition<Declared> {
  return definition;
}
