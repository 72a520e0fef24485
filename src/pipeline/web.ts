// Conversions to and from the web's own Request and Response.
import { Readable } from "node:stream";
import { HttpError } from "../http/error.js";
import { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import { defineHandler, type HandlerDefinition } from "./handler.js";

export interface WebApp {
  fetch(request: Request, bindings: { request: HttpRequest }): Response | Promise<Response>;
}

export function isWebApp(value: unknown): value is WebApp {
  return typeof (value as Partial<WebApp> | undefined)?.fetch === "function";
}

export function fromResponse(response: Response): Reply {
  const headers: Record<string, string | string[] | undefined> = Object.fromEntries(response.headers);
  if (headers["set-cookie"]) headers["set-cookie"] = response.headers.getSetCookie();
  // `fetch` unpacks a body but leaves the fields that described it packed.
  if (response.type !== "default" && /^(?:gzip|br|deflate)$/i.test(String(headers["content-encoding"]))) {
    headers["content-encoding"] = headers["content-length"] = undefined;
  }
  return new Reply(response.body, { status: response.status, headers });
}

function toRequest(request: HttpRequest, stripPrefix: boolean): Request {
  const { method, url, signal } = request;
  if (method === "TRACE" || method === "TRACK") throw new HttpError(501, `${method} is not supported here.`);
  const headers = new Headers();
  for (const [name, value] of Object.entries(request.headers))
    if (value !== undefined) headers.set(name, value);
  headers.delete("x-forwarded-prefix");
  if (stripPrefix && request.mount !== "/") {
    url.pathname = request.encodedRest.replaceAll("\\", "%5C");
    headers.set("x-forwarded-prefix", request.encodedPath.slice(0, -request.encodedRest.length || undefined));
  }
  const hasBody = request.hasBody && method !== "GET" && method !== "HEAD";
  const body = hasBody ? (Readable.toWeb(request.stream()) as ReadableStream) : null;
  return new Request(url, { method, headers, body, signal, duplex: "half" });
}

/** Mounts an app such as Hono's. Its routes start at the mount, unless `stripPrefix` is off. */
export function webAppHandler(app: WebApp): HandlerDefinition {
  return defineHandler({
    options: { stripPrefix: true },
    create:
      ({ stripPrefix }) =>
      (request) =>
        app.fetch(toRequest(request, stripPrefix), { request }),
  });
}
