// Turns a script's output into a reply (RFC 3875 §6.2): a whole one if it has all come, and otherwise a stream.
import { Readable } from "node:stream";
import { doGet, type HttpRequest, type Logger, Reply } from "plexus-server";
import { markRelayed } from "../../src/internal.js";
import { HeadParser, type ScriptHead } from "../common/cgi-head.js";
import { MOST_IN_MEMORY, ReadAhead } from "./read-ahead.js";

export class ScriptOutput {
  /** Called when there is room for more. */
  onDemand: (() => void) | undefined;
  /** Whether the reply is whole or has failed, so that more output is of no use. */
  isDone = false;
  readonly #request: HttpRequest;
  readonly #log: Logger;
  readonly #resolve: (reply: Reply | Promise<Reply>) => void;
  readonly #reject: (error: unknown) => void;
  readonly #parser = new HeadParser({ needsCgiField: false });
  #head: ScriptHead | undefined;
  #held: Buffer[] = [];
  #heldSize = 0;
  /** The bytes of content that the reply still takes. */
  #left = Number.POSITIVE_INFINITY;
  #stream: ReadAhead | undefined;

  constructor(
    request: HttpRequest,
    log: Logger,
    resolve: (reply: Reply | Promise<Reply>) => void,
    reject: (error: unknown) => void,
  ) {
    this.#request = request;
    this.#log = log;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  /** Here and in `end`, output that breaks the rules is a SyntaxError. */
  push(bytes: Buffer): void {
    if (this.#head) this.#hold(bytes);
    else this.#readHead(bytes);
  }

  end(): void {
    if (!this.#head) throw this.#parser.unfinished();
    if (this.#left > 0 && Number.isFinite(this.#left))
      throw new SyntaxError(`ended ${this.#left} bytes short of its Content-Length`);
    this.#left = 0;
  }

  fail(error: unknown): void {
    if (this.isDone) return;
    this.isDone = true;
    if (this.#stream) this.#stream.destroy(error as Error);
    else this.#reject(error);
  }

  /** Passes on what has come, and gives whether there is room for more. */
  flush(isUploading: boolean): boolean {
    const head = this.#head;
    if (!head || this.isDone) return true;
    const isWhole = this.#left === 0;
    // An upload ends with its reply, and clients stop sending at the head of a redirect or an error.
    const stopsUpload = isWhole || (head.status >= 300 && !this.#stream && this.#heldSize < MOST_IN_MEMORY);
    if (isUploading && stopsUpload) return true;
    const content = this.#held.length === 1 ? (this.#held[0] as Buffer) : Buffer.concat(this.#held);
    this.#held = [];
    this.#heldSize = 0;
    if (isWhole && !this.#stream) {
      this.#resolve(this.#wholeReply(head, content));
      this.isDone = true;
      return true;
    }
    this.#stream ??= this.#startStream(head);
    const hasRoom = content.length === 0 || this.#stream.write(content);
    if (isWhole) this.#stream.end();
    this.isDone = isWhole;
    return hasRoom || isWhole;
  }

  #readHead(bytes: Buffer): void {
    const parsed = this.#parser.push(bytes);
    if (!parsed) return;
    const { status, localRedirect, length } = parsed.head;
    const isBodiless = this.#request.method === "HEAD" || status === 204 || status === 205 || status === 304;
    if (localRedirect === undefined) markRelayed(this.#request);
    this.#head = parsed.head;
    this.#left = isBodiless || localRedirect !== undefined ? 0 : (length ?? this.#left);
    this.#hold(parsed.rest);
  }

  #hold(bytes: Buffer): void {
    const piece = bytes.length > this.#left ? bytes.subarray(0, this.#left) : bytes;
    if (piece.length === 0) return;
    this.#left -= piece.length;
    this.#heldSize += piece.length;
    this.#held.push(piece);
  }

  #wholeReply(
    { status, fields: headers, localRedirect }: ScriptHead,
    content: Buffer,
  ): Reply | Promise<Reply> {
    if (localRedirect !== undefined)
      return doGet(this.#request, Buffer.from(localRedirect, "latin1").toString());
    // Only a stream keeps the length that the script declares for a body that is not sent.
    return new Reply(this.#request.method === "HEAD" ? Readable.from([]) : content, { status, headers });
  }

  #startStream({ status, fields: headers }: ScriptHead): ReadAhead {
    const stream = new ReadAhead(this.#log).on("drain", () => this.onDemand?.());
    this.#request.defer(() => stream.destroy());
    this.#resolve(new Reply(stream, { status, headers }));
    return stream;
  }
}
