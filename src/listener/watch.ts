import { versionOf } from "../system/files/identity.js";

const POLL_MS = 200;

/** Polls a set of files, which holds up to editors that save by renaming and to folders that come and go. */
export class Watcher {
  readonly #versions = new Map<string, string>();
  readonly #timer: NodeJS.Timeout;

  /** `onChange` is called once the files have been still for one poll. */
  constructor(paths: Iterable<string>, onChange: () => void) {
    let changed = false;
    this.add(paths);
    this.#timer = setInterval(() => {
      const moved = [...this.#versions].filter(([path, version]) => versionOf(path) !== version);
      for (const [path] of moved) this.#versions.set(path, versionOf(path));
      if (changed && moved.length === 0) onChange();
      changed = moved.length > 0;
    }, POLL_MS);
  }

  add(paths: Iterable<string>): void {
    for (const path of paths) if (!this.#versions.has(path)) this.#versions.set(path, versionOf(path));
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
