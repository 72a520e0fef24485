// Replies and streams between a worker and a child. The reader asks for each chunk, which holds back the writer.
import { Readable } from "node:stream";
import { type Body, discard, isStreamed, type Part, partsOf, readChunks } from "../../http/body.js";
import type { Fields } from "../../http/fields.js";
import { Reply } from "../../http/reply.js";
import { copyOfSlice } from "../../system/files/slices.js";
import { trailersOf } from "../../transport/write-body.js";

/** A body up to this size goes in one message. */
const LARGEST_INLINE = 4 * 2 ** 20;
const LARGEST_CHUNK = 256 * 1024;

export type Chunk = Buffer | { readonly trailers: Fields | undefined };

export interface PackedReply {
  readonly status: number;
  readonly headers: Fields;
  readonly length: number | undefined;
  readonly hasTrailers: boolean;
  readonly takesOver: boolean;
  /** The body itself, the number to read it by, or the number of one of the receiver's own that comes back unread. */
  readonly body: string | Buffer | number | { readonly returned: number };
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

/** One side's bodies, for one request. */
export class Bodies {
  readonly #readRemote: (body: number) => Promise<Chunk>;
  readonly #sources: Source[] = [];
  readonly #unread = new WeakMap<Body & object, number>();

  constructor(readRemote: (body: number) => Promise<Chunk>) {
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

  async read(number: number): Promise<Chunk> {
    const source = this.#sources[number] as Source;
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
    const { status, headers, length, body } = reply;
    const [hasTrailers, takesOver] = [reply.trailers !== undefined, reply.upgrade !== undefined];
    const head = { status, headers, length, hasTrailers, takesOver };
    const returned = typeof body === "object" && !hasTrailers ? this.#unread.get(body) : undefined;
    if (returned !== undefined) return { ...head, body: { returned } };
    const isInline = (typeof body === "string" || Buffer.isBuffer(body)) && (length ?? 0) <= LARGEST_INLINE;
    return { ...head, body: isInline && !hasTrailers && !takesOver ? body : this.offer(reply) };
  }

  unpack({ status, length, hasTrailers, body, ...packed }: PackedReply): Reply {
    const headers = { "content-type": undefined, ...packed.headers, "content-length": length };
    if (typeof body === "string" || Buffer.isBuffer(body)) return new Reply(body, { status, headers });
    if (typeof body === "object") return new Reply(this.offered(body.returned).body, { status, headers });
    let trailers: Fields | undefined;
    const stream = this.stream(body, (given) => {
      trailers = given;
    });
    return new Reply(stream, { status, headers, trailers: hasTrailers ? () => trailers : undefined });
  }

  /** Lets go of all that was not read to its end. */
  close(): void {
    for (const { reply, chunks } of this.#sources) discard(chunks ?? reply.body);
  }
}
