import { randomUUID } from "node:crypto";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { readWhole } from "../../../system/files/file-cache.js";
import { codeOf, reasonOf } from "../../../text/errors.js";
import { AcmeError } from "./error.js";
import { followOwner } from "./storage-owner.js";

const LARGEST = 2 ** 20;

async function flush(path: string, flags: string, text?: string): Promise<void> {
  const file = await open(path, flags, 0o600);
  try {
    if (text !== undefined) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** A reader, or a restart after a power cut, finds the whole of the old text or of the new. */
export async function store(path: string, content: string | object): Promise<void> {
  const draft = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    followOwner();
    await flush(draft, "wx", typeof content === "string" ? content : `${JSON.stringify(content, null, 2)}\n`);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    throw new AcmeError("storage", `cannot write ${path}: ${reasonOf(error)}`);
  }
  // Not every system can flush a folder.
  await flush(dirname(path), "r").catch(() => {});
}

/** One file of the storage, parsed again only when its text changes. */
export class StoredFile<T> {
  readonly path: string;
  readonly #parse: (text: string) => T;
  readonly #warn: (message: string) => void;
  #text: string | undefined;
  #value: T | undefined;

  constructor(path: string, parse: (text: string) => T, warn: (message: string) => void) {
    this.path = path;
    this.#parse = parse;
    this.#warn = warn;
  }

  /** `undefined` if it is missing or damaged. One that cannot be read may be whole, so that throws. */
  read(): T | undefined {
    const text = this.#readText();
    if (text === this.#text) return this.#value;
    this.#text = text;
    this.#value = undefined;
    try {
      if (text !== undefined) this.#value = this.#parse(text);
    } catch {
      this.#warn(`${this.path} is damaged, so it is made anew. Its text is kept, as .damaged`);
    }
    return this.#value;
  }

  async write(content: string | object): Promise<void> {
    if (this.read() === undefined && this.#text !== undefined)
      await store(`${this.path}.damaged`, this.#text);
    await store(this.path, content);
  }

  #readText(): string | undefined {
    try {
      return readWhole(this.path, LARGEST).bytes.toString();
    } catch (error) {
      if (codeOf(error) === "ENOENT") return undefined;
      throw new AcmeError("storage", `cannot read ${this.path}: ${reasonOf(error)}`);
    }
  }
}
