import type { Stats } from "node:fs";
import { posix } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isTextual } from "../http/negotiation.js";
import { isWithin, onDisk } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { byName } from "../system/files/folder.js";
import { missOf, statOrMiss } from "../system/files/lookup.js";
import { entriesOf, visibleEntries } from "./folder-entries.js";
import { enterable, locate, respelled, visible } from "./gate.js";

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

const FILES_PER_TURN = 2000;

/** A decoded path from a handler, made safe to look up. */
export function tidyPath(path: string): string {
  return posix.normalize(`/${path.replaceAll("\0", "\ufffd")}`);
}

function describe(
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
    ? describe(request, path, found.real, found.stats, packed ? "gzip" : undefined)
    : undefined;
}

interface Folder {
  readonly path: string;
  readonly found: ResolvedFile;
  /** The real folders on the way here, which a link must not lead back into. */
  readonly above: readonly string[];
}

const unreadable = (error: unknown): never[] => missOf(error) && [];

/** Every file below a URL path that this visitor could fetch, across mounts. */
export async function* walkFiles(visitor: HttpRequest, urlPath = "/"): AsyncGenerator<SiteFile> {
  const request = asServerRequest(visitor);
  const start = tidyPath(`${urlPath}/`);
  const pending: Folder[] = [];
  const queued = new Set<string>();
  const enter = async (spelled: string, above: readonly string[]): Promise<void> => {
    const path = respelled(request.site, spelled);
    const found = queued.has(path) ? undefined : await enterable(request, path);
    if (!found?.stats.isDirectory() || above.includes(found.real)) return;
    queued.add(path);
    pending.push({ path, found, above: [...above, found.real] });
  };
  await enter(start, []);
  for (const { prefix, tree } of request.site.mounts) {
    if (tree && isWithin(start, prefix)) await enter(tidyPath(`${prefix}/`), []);
  }

  let count = 0;
  for (const { path, found, above } of pending) {
    for (const { name, kind } of (await entriesOf(found).catch(unreadable))
      .filter(({ kind }) => kind !== "file")
      .sort(byName)) {
      if (kind === "file") continue;
      if (++count % FILES_PER_TURN === 0) await nextTurn();
      await enter(`${path}${name}/`, above);
    }
    const entries = await visibleEntries(request, path, found).catch(unreadable);
    for (const { name, kind, found: looked } of entries.sort(byName)) {
      if (kind === "folder") continue;
      if (++count % FILES_PER_TURN === 0) await nextTurn();
      const real = looked?.real ?? `${found.real}/${name}`;
      const stats = looked?.stats ?? statOrMiss(onDisk(real));
      if (typeof stats === "string" || !stats.isFile()) continue;
      const inner = path + name.slice(0, -".gz".length);
      const standsIn =
        name.endsWith(".gz") &&
        isTextual(request.app.types.named(inner)) &&
        locate(request, inner) === "missing";
      yield standsIn
        ? describe(request, inner, real, stats, "gzip")
        : describe(request, path + name, real, stats);
    }
  }
}
