// WebDAV's locks lie in a file among this user's temporary ones, so they hold for all workers, and past a reload.
import { createHash } from "node:crypto";
import { readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { seize } from "plexus-server";
import { isWithin, runtimeFolder } from "../../src/internal.js";
import { FULL, ignoring } from "../common/disk-errors.js";

export interface WriteLock {
  readonly token: string;
  /** The real path that is locked, so that the lock holds through every link and mount. */
  readonly real: string;
  readonly deep: boolean;
  readonly shared: boolean;
  readonly user: string | undefined;
  readonly expires: number;
  /** What clients are told of it. The server's own reservations lack this, and are shown to nobody. */
  readonly shown?: { readonly href: string; readonly owner: string };
}

export class Locks {
  all: readonly WriteLock[];

  constructor(all: readonly WriteLock[]) {
    this.all = all;
  }

  /** Those that apply to a real path. */
  on(real: string): WriteLock[] {
    return this.all.filter((lock) => lock.real === real || (lock.deep && isWithin(lock.real, real)));
  }

  below(real: string): WriteLock[] {
    return this.all.filter((lock) => lock.real !== real && isWithin(real, lock.real));
  }

  add(...locks: WriteLock[]): void {
    this.all = [...this.all, ...locks];
  }

  drop(test: (lock: WriteLock) => boolean): void {
    if (this.all.some(test)) this.all = this.all.filter((lock) => !test(lock));
  }
}

export class LockTable {
  readonly #file: string;

  /** `domain` names the folder that the table is for. Its file has a dot name, which Plexus never serves. */
  constructor(domain: string) {
    this.#file = join(
      runtimeFolder(),
      `.dav-${createHash("sha256").update(domain).digest("hex").slice(0, 24)}`,
    );
  }

  async read(): Promise<Locks> {
    const text = await readFile(this.#file, "utf8").catch(ignoring("ENOENT"));
    // A power cut can leave it empty.
    const all = (text?.endsWith("]") ? JSON.parse(text) : []) as WriteLock[];
    return new Locks(all.filter(({ expires }) => expires > Date.now()));
  }

  /** Runs `work` while no other write to the folder can, and keeps what it does to the locks. It must be brief. */
  async hold<T>(work: (locks: Locks) => Promise<T>): Promise<T> {
    // A full disk has no room for the lock file. The work goes ahead without it, so that files can be deleted.
    const turn = await seize(this.#file).catch(ignoring(...FULL));
    try {
      const locks = await this.read();
      const before = locks.all;
      const result = await work(locks);
      if (locks.all !== before) await this.#save(locks.all);
      return result;
    } finally {
      await turn?.release();
    }
  }

  async #save(locks: readonly WriteLock[]): Promise<void> {
    if (locks.length === 0) return rm(this.#file, { force: true });
    await writeFile(`${this.#file}.new`, JSON.stringify(locks));
    await rename(`${this.#file}.new`, this.#file);
  }
}
