// What of a folder a visitor may see, for listings and walks.
import { isWithin } from "../http/path.js";
import type { Mount } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { type FolderEntry, readFolder } from "../system/files/folder.js";
import { below } from "../system/files/lookup.js";
import { guardsFor, treeAt, visible } from "./gate.js";

export interface VisibleEntry extends FolderEntry {
  /** Set where the entry took a closer look; any other lies directly in the folder. */
  readonly found?: ResolvedFile;
}

/** All of a folder's entries, visible or not. */
export async function entriesOf(folder: ResolvedFile): Promise<readonly FolderEntry[]> {
  const { derived } = folder;
  if (derived.entries) return derived.entries;
  const entries = await readFolder(folder.real);
  if (!derived.entries)
    folder.tree.charge(
      folder,
      entries.reduce((sum, entry) => sum + 160 + entry.name.length * 3, 0),
    );
  derived.entries ??= entries;
  return entries;
}

/**
 * The entries that this visitor could fetch, of a folder that they can. `path` ends in a slash.
 * Most entries share their folder's rules, and cost no system call.
 */
export async function visibleEntries(
  request: ServerRequest,
  path: string,
  folder: ResolvedFile,
  asking?: Mount,
): Promise<VisibleEntry[]> {
  const { site, app } = request;
  const { tree, real, realRoot } = folder;
  const entries = await entriesOf(folder);
  app.protectedPaths.refresh(tree.root, realRoot);
  const eachDiffers = guardsFor(site, path, folder).some((guard) => guard.perPath);
  const mayBeTaken = !site.routes.longest(path)?.mounts[0]?.servesFiles;
  const aliases = [folder.name, ...(isWithin(realRoot, real) ? [below(realRoot, real)] : [])];
  const excluding = site.mounts.some((mount) => mount.tree?.options.excluded);
  const homes = excluding ? [...new Set(aliases.map((name) => name.replace(/\/?$/, "/")))] : [];

  const shown: VisibleEntry[] = [];
  for (const entry of entries) {
    const { name } = entry;
    if (
      entry.kind === "other" ||
      eachDiffers ||
      app.protectedPaths.singlesOut(entry.stem) ||
      /%2f|[\\;]/i.test(name)
    ) {
      const found = await visible(request, path + name, asking);
      if (found) shown.push({ ...entry, kind: found.stats.isFile() ? "file" : "folder", found });
    } else if (mayBeTaken && treeAt(request, path + name, asking) !== tree) {
      // A handler takes it.
    } else if (homes.length === 0 || !homes.some((home) => tree.excludes(home + name))) {
      shown.push(entry);
    }
  }
  return shown;
}
