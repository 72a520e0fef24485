import { resolve } from "node:path";
import { HttpError } from "../http/error.js";
import { varyWith } from "../http/fields.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { listsHtml } from "../http/negotiation.js";
import { encodePath, hasEncodedSlash } from "../http/path.js";
import { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import type { FileTree } from "../site/file-tree.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { errorOf, type Miss } from "../system/files/lookup.js";
import { locate, passGate, type Target, treeAt } from "./gate.js";
import { listFolder } from "./index-dir.js";
import { sendFile, sendPacked } from "./send-file.js";
import { tidyPath } from "./site-files.js";
import { offersZip } from "./zip/offer.js";

const ALLOW = { allow: "GET, HEAD, OPTIONS" };

/** What a URL path leads to. */
export interface Resource extends Target {
  readonly kind: "file" | "packed" | "fallback" | "folder" | "slash";
  /** The URL path of `found` itself, which an index file or a clean URL makes differ from the one asked for. */
  readonly path: string;
}

/** The file at exactly this path, or the gzipped one that stands in for it. */
function fileAt(
  request: ServerRequest,
  path: string,
  found = locate(request, path, request.current),
): Resource | undefined {
  if (typeof found !== "string") return found.stats.isFile() ? { kind: "file", path, found } : undefined;
  if (found !== "missing" || path.endsWith("/") || !treeAt(request, path, request.current)) return undefined;
  const packed = locate(request, `${path}.gz`, request.current);
  if (typeof packed === "string" || !packed.stats.isFile()) return undefined;
  return { kind: "packed", path: `${path}.gz`, found: packed };
}

function cleanUrlAt(request: ServerRequest, path: string, tree: FileTree | undefined): Resource | undefined {
  return tree?.options.cleanUrls && !path.endsWith("/") ? fileAt(request, `${path}.html`) : undefined;
}

/** A browser that loads a page names HTML. Other clients are taken to want a page unless the name has a suffix. */
function isNavigation({ headers, path, method }: ServerRequest): boolean {
  if ((method !== "GET" && method !== "HEAD") || path.includes("/.")) return false;
  if (listsHtml(headers))
    return headers["sec-fetch-mode"] === "navigate" || !/\.(?:m?js|css|map|json|wasm)$/.test(path);
  return (
    (headers.accept ?? "*/*") === "*/*" &&
    !headers["sec-fetch-dest"] &&
    !/\.[^/]*$/.test(path.slice(path.lastIndexOf("/")))
  );
}

function wantsZip(request: ServerRequest, folder: ResolvedFile): boolean {
  return request.queryString !== "" && offersZip(request, folder) && request.query.get("format") === "zip";
}

export function resourceAt(request: ServerRequest, path: string): Resource | Miss {
  const found = locate(request, path, request.current);
  if (typeof found !== "string") {
    if (found.stats.isFile()) return { kind: "file", path, found };
    if (!path.endsWith("/")) return cleanUrlAt(request, path, found.tree) ?? { kind: "slash", path, found };
    if (wantsZip(request, found)) return { kind: "folder", path, found };
    for (const name of found.tree.options.index) {
      const index = fileAt(request, path + name);
      if (index) return index;
    }
    if (found.tree.options.listing) return { kind: "folder", path, found };
  }
  if (typeof found === "string" && found !== "missing") return found;
  const tree = treeAt(request, path, request.current);
  const resource = fileAt(request, path, found) ?? cleanUrlAt(request, path, tree);
  if (resource) return resource;
  const fallback = tree?.options.fallback;
  const page =
    fallback && isNavigation(request) ? fileAt(request, tidyPath(`${tree.base}/${fallback}`)) : undefined;
  return page?.kind === "file" ? { ...page, kind: "fallback" } : (page ?? "missing");
}

function send(request: ServerRequest, { kind, path, found }: Resource): Maybe<Reply> {
  if (kind === "file") return sendFile(request, found);
  if (kind === "packed") return sendPacked(request, found);
  request.provisional = kind !== "slash";
  if (kind === "folder" && wantsZip(request, found))
    return import("./zip/zip-folder.js").then(({ zipFolder }) => zipFolder(request, path, found));
  if (kind === "folder") return listFolder(request, path, found);
  if (kind === "slash") {
    return Reply.redirect(
      `${encodePath(path)}/${request.queryString === "" ? "" : `?${request.queryString}`}`,
      301,
    );
  }
  return andThen(sendFile(request, found), (reply) =>
    reply.with({ headers: { vary: varyWith(reply.headers, "Accept") } }),
  );
}

function folderAt(request: ServerRequest, path: string): Resource | Miss {
  const found = locate(request, path, request.current);
  return typeof found === "string" ? found : { kind: "folder", path, found };
}

function refuseMethod({ method }: ServerRequest): Reply {
  if (method === "OPTIONS") return new Reply(null, { status: 204, headers: ALLOW });
  throw new HttpError(405, `${method} cannot be used on a file.`, { headers: ALLOW });
}

function pathOf(request: ServerRequest, given: string | undefined): string {
  if (given !== undefined) return tidyPath(given);
  if (hasEncodedSlash(request.encodedPath)) throw errorOf("missing");
  return request.path;
}

/** Answers with the file or folder at a URL path, the request's own unless given, under all the site's rules. */
export function retrieve(visitor: HttpRequest, urlPath?: string): Reply | Promise<Reply> {
  const request = asServerRequest(visitor);
  const reads = request.method === "GET" || request.method === "HEAD" || urlPath !== undefined;
  return andThen(passGate(request, resourceAt, pathOf(request, urlPath)), (resource) =>
    reads ? send(request, resource) : refuseMethod(request),
  );
}

/** Whether `retrieve` has anything but a 404 or a 405 for this request. */
export function hasResource(request: ServerRequest): boolean {
  const { method, path, encodedPath } = request;
  return (
    (method === "GET" || method === "HEAD") &&
    !hasEncodedSlash(encodedPath) &&
    resourceAt(request, path) !== "missing"
  );
}

/** Lists the folder at a URL path, the request's own unless given, even if it has an index file. */
export async function indexDir(visitor: HttpRequest, urlPath?: string): Promise<Reply> {
  const request = asServerRequest(visitor);
  const path = pathOf(request, urlPath).replace(/\/?$/, "/");
  return send(request, await passGate(request, folderAt, path));
}

/** Sends any file on disk with its type and validators. No guard applies: never give it a visitor's path. */
export function wrapFile(visitor: HttpRequest, file: string): Reply | Promise<Reply> {
  const request = asServerRequest(visitor);
  const { app } = request;
  const look = (): ResolvedFile | Miss => app.disk.find(resolve(app.config.base, file), request.arrival);
  return andThen(withDisk(look), (found) => {
    if (typeof found === "string") throw errorOf(found);
    if (!found.stats.isFile()) throw errorOf("missing");
    return sendFile(request, found);
  });
}
