import { createHash } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { formatSize, HttpError } from "plexus-server";
import type { FileLabel } from "../form-data/multipart.js";
import { FILE_MODE, makeFolder, syncFolder } from "./disk.js";

interface UploadOptions {
  readonly uploads?: string | undefined;
  readonly maxFiles: number;
  readonly maxFileSize: number;
}

export interface StoredFile {
  readonly size: number;
  readonly sha256: string;
  /** Its name in the uploads folder. */
  readonly stored: string;
}

export type SavedFile = FileLabel & StoredFile;

/** The files of one post. They are named after its record, and nothing in a name comes from the visitor. */
export class Uploads {
  readonly #made: string[] = [];
  readonly #id: string;
  readonly #options: UploadOptions;

  constructor(id: string, options: UploadOptions) {
    this.#id = id;
    this.#options = options;
  }

  /** Writes and syncs one file. Call it for one file at a time. */
  async save(
    content: AsyncIterable<Buffer> | Iterable<Buffer>,
    isNamed: boolean,
  ): Promise<StoredFile | undefined> {
    const { maxFileSize } = this.#options;
    const stored = `${this.#id}-${this.#made.length + 1}`;
    const hash = createHash("sha256");
    let size = 0;
    // For a file input left empty, a browser sends a part with no name and no content.
    let file = isNamed ? await this.#create(stored) : undefined;
    try {
      for await (const chunk of content) {
        size += chunk.length;
        if (size > maxFileSize) throw new HttpError(413, `A file is larger than ${formatSize(maxFileSize)}.`);
        file ??= await this.#create(stored);
        hash.update(chunk);
        await file.writeFile(chunk);
      }
      await file?.datasync();
    } finally {
      await file?.close();
    }
    return file && { size, sha256: hash.digest("hex"), stored };
  }

  /** After this, a record may name the files. */
  async commit(): Promise<void> {
    if (this.#options.uploads && this.#made.length > 0) await syncFolder(this.#options.uploads);
  }

  async discard(): Promise<void> {
    await Promise.all(this.#made.map((path) => rm(path, { force: true })));
  }

  async #create(stored: string): Promise<FileHandle> {
    const { uploads, maxFiles } = this.#options;
    if (uploads === undefined) throw new HttpError(400, "This form takes no files.");
    if (this.#made.length === maxFiles) throw new HttpError(413, `The form has more than ${maxFiles} files.`);
    await makeFolder(uploads);
    const path = join(uploads, stored);
    const file = await open(path, "wx", FILE_MODE);
    this.#made.push(path);
    return file;
  }
}
