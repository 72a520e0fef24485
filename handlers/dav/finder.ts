// Beside each file Finder writes `._NAME`, and in each folder `.DS_Store`. It gives up a copy if one of them is
// refused or lost. They are kept in the folder's store, so no dotfile of the tree is ever read or replaced.
import { posix } from "node:path";
import { HttpError, type HttpRequest, type Reply, wrapFile } from "plexus-server";
import { findExactly, type Place } from "../../src/internal.js";
import type { Source } from "./copier.js";
import { statOf } from "./disk.js";
import type { Share } from "./share.js";
import { inStore } from "./store.js";

export const isFinderFile = (path: string): boolean => /\/(?:\._[^/]+|\.DS_Store)$/.test(path);

/** To any other client these are dotfiles like the rest. */
export const isFinderFetch = ({ headers, path }: HttpRequest): boolean =>
  isFinderFile(path) && /^WebDAVFS\//.test(headers["user-agent"] ?? "");

/** Such a file has the guards of its folder, and of the file that it describes. */
export async function finderPlace(request: HttpRequest, { gate }: Share, path: string): Promise<Place> {
  const name = posix.basename(path);
  const described = /^\._([^.].*)/s.exec(name)?.[1];
  // The gate refuses dot names, so one that describes no file is judged with underscores for its dots.
  const judged = described ?? name.replaceAll(".", "_");
  const place = await gate.place(request, path.slice(0, -name.length) + judged);
  const real = inStore(posix.dirname(place.real), name.normalize());
  return { ...place, path, real, stats: await statOf(real) };
}

/** The Finder file at the request's path, for reading. */
export async function findFinderFile(request: HttpRequest, share: Share): Promise<Source> {
  await findExactly(request, posix.dirname(request.path).replace(/\/?$/, "/"));
  const place = await finderPlace(request, share, request.path).catch((error) => {
    if (!(error instanceof HttpError) || error.status === 401 || error.status >= 500) throw error;
  });
  if (!place?.stats) throw new HttpError(404, "There is nothing at this address.");
  return { real: place.real, stats: place.stats };
}

export async function sendFinderFile(request: HttpRequest, share: Share): Promise<Reply> {
  const reply = await wrapFile(request, (await findFinderFile(request, share)).real);
  return reply.with({ headers: { "cache-control": "no-store" } });
}
