import { LRUCache } from "lru-cache";
import type { Maybe } from "../http/maybe.js";
import type { Scan } from "../system/files/scan.js";
import type { Refusal } from "../system/files/translator.js";
import type { ResolvedFile } from "./resolved-file.js";

/** What a reply's bytes are: a `copy` of a file, which the disk can give too, or a form `made` from one. */
export type Holding = "copy" | "made";

/** A refusal that stands `until` a time, having been given `times` in a row. */
export interface KeptRefusal extends Refusal {
  readonly until: number;
  readonly times: number;
}

/** However small the cache, a compressed file or a page has this much to be sent from. */
const LEAST_FOR_MADE = 16 * 2 ** 20;

/** Files and their forms in memory. Replies that are being sent count toward its bound, and push cached files out. */
export class FileCache extends LRUCache<string, ResolvedFile> {
  /** By the file's identity. They are small and costly to make, so they outlast the records of their files. */
  readonly scans = new LRUCache<string, { readonly result: Maybe<Scan | undefined> }>({ max: 4096 });
  /** Documents that are past a limit of translation, by their suffix and hash. */
  readonly refusals = new LRUCache<string, KeptRefusal>({ max: 4096 });
  readonly #readers = new Map<Buffer, number>();
  #inFlight = 0;

  override set(key: string, found: ResolvedFile): this {
    super.set(key, found);
    this.#trim();
    return this;
  }

  hasRoom(size: number, holding: Holding): boolean {
    const most = holding === "copy" ? this.maxSize / 2 : Math.max(this.maxSize * 0.75, LEAST_FOR_MADE);
    return this.#inFlight + size <= most;
  }

  /** Counts `bytes` as in flight until `release`, unless there is no room. A second reader of them costs nothing. */
  hold(bytes: Buffer, holding: Holding): boolean {
    const readers = this.#readers.get(bytes) ?? 0;
    if (readers === 0) {
      if (!this.hasRoom(bytes.length, holding)) return false;
      this.#inFlight += bytes.length;
      this.#trim();
    }
    this.#readers.set(bytes, readers + 1);
    return true;
  }

  release(bytes: Buffer): void {
    const others = (this.#readers.get(bytes) ?? 1) - 1;
    if (others > 0) this.#readers.set(bytes, others);
    else if (this.#readers.delete(bytes)) this.#inFlight -= bytes.length;
  }

  #trim(): void {
    while (this.size > 0 && this.calculatedSize + this.#inFlight > this.maxSize) this.pop();
  }
}

export function createFileCache(bytes: number): FileCache {
  return new FileCache({
    maxSize: Math.max(bytes, 1),
    sizeCalculation: (found) => found.derived.size + (found.real.length + found.key.length) * 4 + 1024,
  });
}
