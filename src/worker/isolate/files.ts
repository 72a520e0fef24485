// Parts of files between a worker and a child. A file stays with its owner, and the other side reads it by position.
import { constants } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import type { FileSlice, Part } from "../../http/body.js";
import { copyOfSlice } from "../../system/files/slices.js";

/** A stretch of a file that was offered under the number `file`. */
export interface FileRange {
  readonly file: number;
  readonly offset: number;
  readonly length: number;
}

/** A range is `returned` if its file is one of the receiver's own. */
export type PackedPart = Buffer | (FileRange & { readonly returned: boolean });

interface Offer {
  readonly file: FileSlice["file"];
  /** A path is opened once, so that every read is of the same file. */
  opened?: Promise<FileHandle>;
}

/** One side's files, for one request. */
export class Files {
  readonly #readRemote: (range: FileRange) => Promise<Buffer>;
  readonly #offers: Offer[] = [];
  readonly #remote = new Map<FileSlice["file"], number>();

  constructor(readRemote: (range: FileRange) => Promise<Buffer>) {
    this.#readRemote = readRemote;
  }

  pack(part: Part): PackedPart {
    if (Buffer.isBuffer(part)) return part;
    const { file, offset, length } = part;
    const known = this.#remote.get(file);
    return { file: known ?? this.#offers.push({ file }) - 1, offset, length, returned: known !== undefined };
  }

  unpack(part: PackedPart): Part {
    if (Buffer.isBuffer(part)) return part;
    const { file, offset, length, returned } = part;
    return { file: returned ? (this.#offers[file] as Offer).file : this.#handleOf(file), offset, length };
  }

  async read({ file: number, offset, length }: FileRange): Promise<Buffer> {
    const offer = this.#offers[number] as Offer;
    if (typeof offer.file === "string" || Buffer.isBuffer(offer.file))
      offer.opened ??= open(offer.file, constants.O_RDONLY | constants.O_NONBLOCK);
    const file = (await offer.opened) ?? offer.file;
    return Buffer.concat(await copyOfSlice({ file, offset, length }).toArray());
  }

  close(): void {
    for (const { opened } of this.#offers.splice(0)) opened?.then((handle) => handle.close()).catch(() => {});
  }

  /** It has `read`, which is all that sending a slice asks of a handle. */
  #handleOf(file: number): FileHandle {
    const read = async (buffer: Buffer, start: number, length: number, offset: number) => ({
      bytesRead: (await this.#readRemote({ file, offset, length })).copy(buffer, start),
      buffer,
    });
    const handle = { read } as unknown as FileHandle;
    this.#remote.set(handle, file);
    return handle;
  }
}
