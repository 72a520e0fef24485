// Files and folders as they lie on disk, for a handler that shows them as such: no index, fallback or packed form.
import type { Stats } from "node:fs";
import { posix } from "node:path";
import type { HttpRequest } from "../http/request.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import { asServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { errorOf, missOf, statOn } from "../system/files/lookup.js";
import { Pacer } from "../system/pacer.js";
import { entriesOf, FolderView } from "./folder-entries.js";
import { locate, passGate } from "./gate.js";

export interface Member {
  readonly name: string;
  readonly real: string;
  readonly stats: Stats;
}

/** The file or folder at exactly this URL path. It throws as `passGate` does. */
export async function findExactly(visitor: HttpRequest, path: string): Promise<ResolvedFile> {
  const target = await passGate(
    visitor,
    (request) => {
      const found = locate(request, path, request.current);
      return typeof found === "string" ? found : { path, found };
    },
    path,
  );
  return target.found;
}

/** What this visitor could fetch from a folder that was found at `path`, which ends in a slash. */
export async function membersOf(
  visitor: HttpRequest,
  path: string,
  folder: ResolvedFile,
): Promise<AsyncIterable<Member>> {
  const request = asServerRequest(visitor);
  const pacer = new Pacer(request);
  const entries = await entriesOf(folder, pacer).catch((error) => {
    throw errorOf(missOf(error));
  });
  const view = new FolderView(request, path, folder, request.current);
  return (async function* () {
    for (const entry of entries) {
      if (pacer.due) await pacer.pause();
      const seen = await view.see(entry);
      if (!seen) continue;
      const real = seen.found?.real ?? posix.join(folder.real, seen.name);
      const stats = seen.found?.stats ?? (await withDisk(() => statOn(folder.remote, real)));
      if (typeof stats !== "string") yield { name: seen.name, real, stats };
    }
  })();
}

/** The media type that a name gives, or "". */
export function typeByName(visitor: HttpRequest, name: string): string {
  return asServerRequest(visitor).app.types.named(name);
}
