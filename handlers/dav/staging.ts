// What is being written or removed lies under a dot name, where nothing lists, searches or serves it.
import { createHash, randomBytes } from "node:crypto";
import type { Stats } from "node:fs";
import { type FileHandle, link, mkdir, open, realpath, rename, unlink } from "node:fs/promises";
import { hostname } from "node:os";
import { posix } from "node:path";
import { onDisk, type Place, remoteOn } from "../../src/internal.js";
import { codeOf } from "../common/disk-errors.js";
import { disk, namesIn, removeAll, statOf, sync } from "./disk.js";
import { folderOf, openStore } from "./store.js";

export type Content = AsyncIterable<Buffer> | Iterable<Buffer>;

const MACHINE = createHash("sha256").update(hostname()).digest("hex").slice(0, 8);
const STAGED = /^\.plexus-([0-9a-f]{8})-(\d+)-[0-9a-f]{16}$/;
const HOUR = 3_600_000;
const SWEEP_MS = 300_000;
/** A file is synced as it grows, so that no one sync takes long. */
const MOST_UNSYNCED = 32 * 2 ** 20;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EMLINK"];

/** The names that this process has in use. */
const live = new Set<string>();
/** When each folder was last swept, of those whose staged files cannot move to the mount's own folder. */
const swept = new Map<string, number>();

export const isStaged = (name: string): boolean => STAGED.test(name);

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}

/** Removes what dead processes have left in a folder. What another machine left is judged by its age alone. */
async function sweep(folder: string): Promise<void> {
  for (const name of await namesIn(folder)) {
    const [, machine, pid] = STAGED.exec(name) ?? [];
    const stats = machine && !live.has(name) && (await statOf(`${folder}/${name}`));
    if (!stats) continue;
    const isOrphan = machine === MACHINE && (Number(pid) === process.pid || hasEnded(Number(pid)));
    if (isOrphan || Date.now() - stats.ctimeMs > (stats.isFile() ? HOUR : 24 * HOUR))
      await removeAll(`${folder}/${name}`);
  }
}

/** Sweeps a mount's folder soon and from then on, until the result is called. */
export function keepSwept(folder: string): () => void {
  const run = async (): Promise<void> =>
    sweep(await (remoteOn(folder)?.call("realPath", folder) ?? realpath(folder)));
  const quietly = (): void => void run().catch(() => {});
  const timers = [setTimeout(quietly, 100).unref(), setInterval(quietly, SWEEP_MS).unref()];
  return () => timers.forEach(clearTimeout);
}

/** Fills a new file and syncs it. `mode` is that of the file that it replaces or copies, but it is never executable. */
export async function fill(real: string, file: FileHandle, content: Content, mode?: number): Promise<void> {
  try {
    // Some file systems have no modes.
    if (mode !== undefined) await disk(real, () => file.chmod(mode & 0o666)).catch(() => {});
    let unsynced = 0;
    for await (const chunk of content) {
      await disk(real, () => file.writeFile(chunk));
      unsynced += chunk.length;
      if (unsynced < MOST_UNSYNCED) continue;
      await sync(real, file, unsynced);
      unsynced = 0;
    }
    await sync(real, file, unsynced);
  } finally {
    await disk(real, () => file.close());
  }
}

/** A file or folder on its way to or from a place. Its maker must `discard` it, whatever happens. */
export class Staged {
  real: string;
  readonly #name = `.plexus-${MACHINE}-${process.pid}-${randomBytes(8).toString("hex")}`;
  readonly #top: string;

  /** For something that is to go in this folder, or in its store. */
  static inside({ real, top }: Place): Staged {
    return new Staged({ real: `${real}/file`, top });
  }

  /** Makes nothing on disk yet. */
  constructor({ real, top }: Pick<Place, "real" | "top">) {
    this.real = posix.join(folderOf(real), this.#name);
    this.#top = top.real;
  }

  async write(content: Content, like?: Stats): Promise<void> {
    live.add(this.#name);
    const file = await disk(this.real, (path) => open(path, "wx"));
    await this.#raise();
    await fill(this.real, file, content, like?.mode);
  }

  async makeFolder(): Promise<void> {
    live.add(this.#name);
    await disk(this.real, mkdir);
    await this.#raise();
  }

  /** Takes what lies at a real path out of sight, all at once. */
  async take(real: string): Promise<void> {
    live.add(this.#name);
    await disk(real, (path) => rename(path, onDisk(this.real)));
    await this.#raise();
  }

  /** Takes the place of any file at a real path. */
  async replace(real: string): Promise<void> {
    await openStore(real);
    await disk(real, (path) => rename(onDisk(this.real), path));
    live.delete(this.#name);
  }

  /** Gives this file a free name. Unlike a rename, it fails (EEXIST) if another program has just taken the name. */
  async add(real: string): Promise<void> {
    await openStore(real);
    try {
      await disk(real, (path) => link(onDisk(this.real), path));
    } catch (error) {
      if (NO_HARD_LINKS.includes(codeOf(error))) return this.replace(real);
      throw error;
    }
    await disk(this.real, unlink);
    live.delete(this.#name);
  }

  async discard(): Promise<void> {
    if (live.delete(this.#name)) await removeAll(this.real);
  }

  /**
   * Moves this to the mount's own folder, where a sweep finds it after a crash, and no MOVE can take it along.
   * It is made beside its final place only to get that folder's group and access lists. If it cannot move, as from
   * another disk, it stays, and that folder is swept too.
   */
  async #raise(): Promise<void> {
    const folder = posix.dirname(this.real);
    if (folder === this.#top) return;
    const raised = posix.join(this.#top, this.#name);
    try {
      await disk(this.real, (path) => rename(path, onDisk(raised)));
      this.real = raised;
    } catch {
      if (Date.now() - (swept.get(folder) ?? 0) < SWEEP_MS) return;
      if (swept.size >= 1000) swept.clear();
      swept.set(folder, Date.now());
      sweep(folder).catch(() => {});
    }
  }
}
