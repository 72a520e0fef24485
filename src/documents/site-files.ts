import type { Stats } from "node:fs";
import { posix } from "node:path";
import { onDisk } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { locate, respelled, visible } from "./gate.js";

/** A file that the visitor could fetch. */
export interface SiteFile {
  /** Its URL path, decoded. `encodePath` makes a link of it. */
  readonly path: string;
  /** Its place on disk, for node:fs. */
  readonly file: string | Buffer;
  readonly stats: Stats;
  /** Its media type by name, or "" if the name does not tell. */
  readonly type: string;
  /** "gzip" where `page.html` is stored only as `page.html.gz`. */
  readonly encoding: string | undefined;
}

/** A decoded path from a handler, made safe to look up. */
export function tidyPath(path: string): string {
  return posix.normalize(`/${path.replaceAll("\0", "\ufffd")}`);
}

export function siteFile(
  request: ServerRequest,
  path: string,
  real: string,
  stats: Stats,
  encoding?: string,
): SiteFile {
  const [type = ""] = request.app.types.named(path).split(";");
  return { path, file: onDisk(real), stats, type, encoding };
}

/** The file at a URL path, if this visitor could fetch it as a file. A mount that uses `takeOnly` finds its own too. */
export async function findFile(visitor: HttpRequest, urlPath: string): Promise<SiteFile | undefined> {
  const request = asServerRequest(visitor);
  const path = respelled(request.site, tidyPath(urlPath));
  const asking = request.current?.takes && request.current;
  const packed = (await withDisk(() => locate(request, path, asking))) === "missing";
  const found = await visible(request, packed ? `${path}.gz` : path, asking);
  return found?.stats.isFile()
    ? siteFile(request, path, found.real, found.stats, packed ? "gzip" : undefined)
    : undefined;
}
