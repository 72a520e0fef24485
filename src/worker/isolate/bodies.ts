// Replies and streams between a worker and a child. The reader asks for each chunk, which holds back the writer.
import { Readable } from "node:stream";
import { type Chunks, discard, isStreamed, type Part, partsOf, readChunks, sizeOf } from "../../http/body.js";
import type { Fields } from "../../http/fields.js";
import { Reply } from "../../http/reply.js";
import { copyOfSlice } from "../../system/files/slices.js";
import { trailersOf } from "../../transport/write-body.js";
import { type FileRange, Files, type PackedPart } from "./files.js";

/** Text and bytes up to this size go in one message. */
const LARGEST_INLINE = 4 * 2 ** 20;
const LARGEST_CHUNK = 256 * 1024;

/** The next chunk of the body with this number, or a stretch of a file. */
export type Wanted = number | FileRange;
export type Chunk = Buffer | { readonly trailers: Fields | undefined };

export interface PackedReply {
  readonly status: number;
  readonly headers: Fields;
  readonly length: number | undefined;
  readonly hasTrailers: boolean;
  readonly takesOver: boolean;
  /** The body itself, the number to read it by, or the number of one of the receiver's own that comes back unread. */
  readonly body: string | Buffer | PackedPart[] | number | { readonly returned: number };
}

interface Source {
  readonly reply: Reply;
  chunks?: AsyncIterableIterator<Buffer>;
}

async function* piecesOf(parts: readonly Part[]): AsyncGenerator<Buffer> {
  for (const part of parts) {
    if (!Buffer.isBuffer(part)) yield* copyOfSlice(part);
    else for (let at = 0; at < part.length; at += LARGEST_CHUNK) yield part.subarray(at, at + LARGEST_CHUNK);
  }
}

/** Whether a reply crosses as it is. Any other arrives as a stream, as trailers must come after their body. */
export function staysSized({ body, trailers, upgrade }: Reply): boolean {
  if (isStreamed(body) || trailers || upgrade) return false;
  return sizeOf(Array.isArray(body) ? body.filter(Buffer.isBuffer) : body) <= LARGEST_INLINE;
}

/** One side's bodies, for one request. */
export class Bodies {
  readonly #readRemote: (wanted: Wanted) => Promise<Chunk>;
  readonly #sources: Source[] = [];
  readonly #unread = new WeakMap<Chunks | Reply, number>();
  readonly #files = new Files((range) => this.#readRemote(range) as Promise<Buffer>);

  constructor(readRemote: (wanted: Wanted) => Promise<Chunk>) {
    this.#readRemote = readRemote;
  }

  /** Gives the number by which the other side can read a reply's body. */
  offer(reply: Reply): number {
    return this.#sources.push({ reply }) - 1;
  }

  /** The reply that was offered under a number. */
  offered(number: number): Reply {
    return (this.#sources[number] as Source).reply;
  }

  async read(wanted: Wanted): Promise<Chunk> {
    if (typeof wanted === "object") return this.#files.read(wanted);
    const source = this.#sources[wanted] as Source;
    const { body, length } = source.reply;
    source.chunks ??= readChunks(isStreamed(body) ? body : piecesOf(partsOf(body)), length);
    const { done, value } = await source.chunks.next();
    return done ? { trailers: trailersOf(source.reply) } : value;
  }

  /** A body that the other side has offered. */
  stream(number: number, onEnd?: (trailers: Fields | undefined) => void): Readable {
    const pull = async (): Promise<void> => {
      this.#unread.delete(stream);
      const chunk = await this.#readRemote(number);
      if (!Buffer.isBuffer(chunk)) onEnd?.(chunk.trailers);
      else if (chunk.length === 0) return pull();
      stream.push(Buffer.isBuffer(chunk) ? chunk : null);
    };
    const stream = new Readable({ read: () => void pull().catch((error) => stream.destroy(error)) });
    this.#unread.set(stream, number);
    return stream.on("error", () => {});
  }

  pack(reply: Reply): PackedReply {
    const { status, headers, length, body, upgrade } = reply;
    const hasTrailers = reply.trailers !== undefined;
    const head = { status, headers, length, hasTrailers, takesOver: false };
    const returned = this.#unread.get(isStreamed(body) ? body : reply);
    if (returned !== undefined && !hasTrailers) return { ...head, body: { returned } };
    if (!staysSized(reply)) return { ...head, takesOver: upgrade !== undefined, body: this.offer(reply) };
    const parts = Array.isArray(body) && body.map((part) => this.#files.pack(part));
    return { ...head, body: parts || (body as string | Buffer) };
  }

  unpack({ status, length, hasTrailers, takesOver, body, ...packed }: PackedReply): Reply {
    const init = {
      status,
      headers: { "content-type": undefined, ...packed.headers, "content-length": length },
    };
    if (typeof body === "string" || Buffer.isBuffer(body)) return new Reply(body, init);
    if (Array.isArray(body))
      return new Reply(
        body.map((part) => this.#files.unpack(part)),
        init,
      );
    if (typeof body === "object") {
      const own = this.offered(body.returned);
      return own.upgrade ? own : new Reply(own.body, init);
    }
    if (takesOver) {
      // This only stands for the other side's reply, which takes the connection once it has been returned.
      const standIn = Reply.takeOver(() => {});
      this.#unread.set(standIn, body);
      return standIn;
    }
    let trailers: Fields | undefined;
    const stream = this.stream(body, (given) => {
      trailers = given;
    });
    return new Reply(stream, { ...init, trailers: hasTrailers ? () => trailers : undefined });
  }

  /** Lets go of all that was not read to its end. Resolves once the generators among it have closed. */
  async close(): Promise<void> {
    this.#files.close();
    await Promise.allSettled(
      this.#sources.map(({ reply, chunks }) => (chunks ? chunks.return?.() : discard(reply.body))),
    );
  }
}
