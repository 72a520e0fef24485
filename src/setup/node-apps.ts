// Tells the apps that are written for node:http by their shape, since each comes with its own copy of its framework.
import type { Server } from "node:http";
import { Server as NetServer } from "node:net";

interface Framework {
  listen(...args: never[]): unknown;
}

/** Connect's apps have this shape too. With a call signature, a handler in `serve` would lose its inferred types. */
interface Express extends Framework {
  use(...args: never[]): unknown;
}

interface Koa extends Framework {
  callback(): (req: never, res: never) => unknown;
}

interface Fastify extends Framework {
  readonly server: NetServer;
  ready(): PromiseLike<unknown>;
  close(): PromiseLike<unknown>;
}

export type NodeApp = Express | Koa | Fastify | Server;

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === "function");

/** One of node:https counts too. */
export const isHttpServer = (value: unknown): value is Server =>
  value instanceof NetServer && "requestTimeout" in value;

export const isExpress = (value: unknown): value is Express =>
  typeof value === "function" && hasMethods(value, "handle", "use", "listen");

export const isKoa = (value: unknown): value is Koa => hasMethods(value, "callback", "use", "listen");

export const isFastify = (value: unknown): value is Fastify =>
  hasMethods(value, "routing", "ready", "close", "listen");

export const isNodeApp = (value: unknown): value is NodeApp =>
  isExpress(value) || isKoa(value) || isFastify(value) || isHttpServer(value);
