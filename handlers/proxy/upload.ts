import type { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";
import type { Connection } from "./connection.js";

/** A body up to this size is kept until the answer, so that it can be sent again. */
const LARGEST_KEPT = 2 ** 20;

/** A request's body on its way upstream. Nothing is read before there is a connection to take it. */
export class Upload {
  readonly #request: HttpRequest;
  readonly #isChunked: boolean;
  readonly #onError: (error: Error) => void;
  #body: Readable | undefined;
  #connection: Connection | undefined;
  #kept: Buffer[] | undefined;
  #size = 0;
  #hasEnded = false;

  constructor(request: HttpRequest, mayRepeat: boolean, onError: (error: Error) => void) {
    const length = request.headers["content-length"];
    this.#request = request;
    this.#isChunked = length === undefined;
    this.#onError = onError;
    this.#kept = mayRepeat && Number(length ?? 0) <= LARGEST_KEPT ? [] : undefined;
  }

  /** Whether all of it has been written. */
  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  get canRestart(): boolean {
    return this.#kept !== undefined || this.#size === 0;
  }

  /** Writes it from its start. */
  sendOn(connection: Connection): void {
    this.#connection = connection;
    for (const piece of this.#kept ?? []) this.#write(piece);
    if (this.#hasEnded) this.#end();
    try {
      this.#body ??= this.#open();
      this.resume();
    } catch (error) {
      this.#onError(error as Error);
    }
  }

  resume(): void {
    this.#body?.resume();
  }

  /** Holds the rest for another connection. */
  stop(): void {
    this.#connection = undefined;
    this.#body?.pause();
  }

  /** It will not be sent again. */
  forget(): void {
    this.#kept = undefined;
  }

  /** Reads the rest into nothing, since some clients look for an answer only once they have sent all. */
  discard(): void {
    this.#connection = this.#kept = undefined;
    this.resume();
  }

  #open(): Readable {
    const body = this.#request.stream();
    if (body.errored) throw body.errored;
    return body
      .on("error", this.#onError)
      .on("end", () => this.#end())
      .on("data", (piece: Buffer) => {
        this.#size += piece.length;
        if (this.#size > LARGEST_KEPT) this.forget();
        this.#kept?.push(piece);
        if (!this.#write(piece)) body.pause();
      });
  }

  /** False if the connection wants no more for now. */
  #write(piece: Buffer): boolean {
    if (!this.#connection || piece.length === 0) return true;
    const { socket } = this.#connection;
    this.#connection.touch();
    if (!this.#isChunked) return socket.write(piece);
    socket.cork();
    socket.write(`${piece.length.toString(16)}\r\n`);
    socket.write(piece);
    const wantsMore = socket.write("\r\n");
    socket.uncork();
    return wantsMore;
  }

  #end(): void {
    this.#hasEnded = true;
    this.#connection?.touch();
    if (this.#isChunked) this.#connection?.socket.write("0\r\n\r\n");
  }
}
