import type { FileHandle } from "node:fs/promises";
import { openNameless } from "../../system/files/nameless.js";

const MOST_IN_MEMORY = 256 * 1024;
const LARGEST_MIB = 256;

/** A zip's list of its entries, which is sent last. What memory does not hold waits in a temporary file. */
export class CentralDirectory {
  count = 0;
  size = 0;
  readonly #recent = Buffer.allocUnsafe(MOST_IN_MEMORY);
  #filled = 0;
  #file: FileHandle | undefined;

  async add(header: Buffer): Promise<void> {
    this.count++;
    this.size += header.length;
    if (this.size > LARGEST_MIB * 2 ** 20)
      throw new Error(`a zip was cut off: the list of its entries is over ${LARGEST_MIB} MiB`);
    if (this.#filled + header.length > MOST_IN_MEMORY) await this.#store();
    this.#filled += header.copy(this.#recent, this.#filled);
  }

  async #store(): Promise<void> {
    try {
      this.#file ??= await openNameless();
      await this.#file.appendFile(this.#recent.subarray(0, this.#filled));
      this.#filled = 0;
    } catch (error) {
      throw new Error(`a zip was cut off, since TMPDIR cannot hold the list of its entries: ${error}`);
    }
  }

  async *read(): AsyncGenerator<Buffer> {
    if (this.#file) yield* this.#file.createReadStream({ start: 0 });
    yield this.#recent.subarray(0, this.#filled);
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }
}
