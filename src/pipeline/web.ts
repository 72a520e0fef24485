// Conversions to and from the web's own Request and Response.
import { Readable } from "node:stream";
import { readChunks } from "../http/body.js";
import { HttpError } from "../http/error.js";
import { andThen } from "../http/maybe.js";
import { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import { defineHandler, type HandlerDefinition } from "../site/handler.js";

export interface WebApp {
  fetch(request: Request, bindings: { request: HttpRequest }): Response | Promise<Response>;
}

export function isWebApp(value: unknown): value is WebApp {
  return typeof (value as Partial<WebApp> | undefined)?.fetch === "function";
}

export function fromResponse(response: Response, method: string): Reply {
  const headers: Record<string, string | string[] | undefined> = Object.fromEntries(response.headers);
  if (headers["set-cookie"]) headers["set-cookie"] = response.headers.getSetCookie();
  // `fetch` unpacks a body but leaves the fields that described it packed.
  if (response.type !== "default" && /^(?:gzip|br|deflate)$/i.test(String(headers["content-encoding"]))) {
    headers["content-encoding"] = headers["content-length"] = undefined;
  }
  // A Response to HEAD may leave its body out, which does not make the length of that body 0.
  const body = response.body ?? (method === "HEAD" ? Readable.from([]) : null);
  return new Reply(body, { status: response.status, headers });
}

function toRequest(request: HttpRequest, stripPrefix: boolean, source: Readable | undefined): Request {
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
  // `Readable.toWeb` throws where nothing can catch it if the app cancels while a chunk is on its way.
  const body = source ? ReadableStream.from(readChunks(source, undefined)) : null;
  return new Request(url, { method, headers, body, signal, duplex: "half" });
}

/** Mounts an app such as Hono's. Its routes start at the mount, unless `stripPrefix` is off. */
export function webAppHandler(app: WebApp): HandlerDefinition {
  return defineHandler({
    options: { stripPrefix: true },
    create:
      ({ stripPrefix }) =>
      (request) => {
        const { hasBody, method } = request;
        const source = hasBody && method !== "GET" && method !== "HEAD" ? request.stream() : undefined;
        return andThen(app.fetch(toRequest(request, stripPrefix, source), { request }), (response) => {
          // An app knows nothing of HttpError, and takes a body that is too large or stalls for its own failure.
          if (source?.errored instanceof HttpError && response?.status === 500) throw source.errored;
          return response;
        });
      },
  });
}
