// Copies what a visitor could fetch, and nothing else, to where nobody sees it until it is whole.
import { constants, type FileHandle, mkdir, open } from "node:fs/promises";
import { HttpError, type HttpRequest } from "plexus-server";
import { findExactly, isListed, type Member, membersOf, type Place } from "../../src/internal.js";
import { copyProperties } from "./dead-properties.js";
import { disk, syncFolder } from "./disk.js";
import { notListed, type Share } from "./share.js";
import { fill, type Staged } from "./staging.js";
import { entryCounter } from "./survey.js";

const PIECE = 512 * 1024;

export type Source = Omit<Member, "name">;

export async function* piecesOf({ real, stats }: Source, signal: AbortSignal): AsyncGenerator<Buffer> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file: FileHandle = await disk(real, (path) => open(path, flags));
  try {
    const buffer = Buffer.allocUnsafe(Math.min(stats.size + 1, PIECE));
    for (;;) {
      signal.throwIfAborted();
      const { bytesRead } = await disk(real, () => file.read(buffer, 0, buffer.length));
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await disk(real, () => file.close());
  }
}

export async function copyFile(source: Source, copy: string, signal: AbortSignal): Promise<void> {
  const file = await disk(copy, (path) => open(path, "wx"));
  await fill(copy, file, piecesOf(source, signal), source.stats.mode);
}

/** Copies the request's own resource to `staged`, on its way to `to`. A link becomes a copy of what it leads to. */
export async function copyTo(
  request: HttpRequest,
  { gate }: Share,
  source: Source,
  { to, staged, deep }: { to: Place; staged: Staged; deep: boolean },
): Promise<void> {
  const { signal } = request;
  if (source.stats.isFile()) return staged.write(piecesOf(source, signal), source.stats);
  const count = entryCounter(request);
  const top = request.path.replace(/\/$/, "");
  /** A copy must not show the names that another mount keeps back. */
  const showsNames = (path: string): boolean => gate.owns(request, path) || isListed(request, path);
  if (!showsNames(`${top}/`)) throw notListed();

  async function copyMembers(folder: string, above: readonly string[]): Promise<void> {
    const path = `${top}${folder}/`;
    for await (const member of await membersOf(request, path, await findExactly(request, path))) {
      count();
      const name = `${folder}/${member.name}`;
      if (member.stats.isDirectory() && !showsNames(`${top}${name}/`)) continue;
      const copy = staged.real + name;
      await gate.passBelow(request, to, name);
      if (member.stats.isFile()) {
        await copyFile(member, copy, signal);
      } else {
        if (above.includes(member.real))
          throw new HttpError(508, "A link in this folder leads back into it.");
        await disk(copy, mkdir);
        await copyMembers(name, [...above, member.real]);
      }
      await copyProperties(member, copy);
    }
    await syncFolder(staged.real + folder);
  }

  await staged.makeFolder();
  await copyProperties(source, staged.real);
  if (deep) await copyMembers("", [source.real]);
}
