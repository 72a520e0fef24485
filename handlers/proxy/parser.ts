// Finds where an HTTP/1 response ends (RFC 9112 §6.3 and §7.1). Where that is in doubt, it refuses.
import { connectionOptions, type Fields } from "./fields.js";
import { type Head, MalformedResponse, parseFields, parseHead, quoteLine } from "./head.js";

/** Also of the trailers, and of the line before a chunk. */
const LONGEST_HEAD = 64 * 1024;
const [LF, CR] = [0x0a, 0x0d];
const CHUNK_SIZE = /^0*([0-9a-f]{1,12})[ \t]*(?:;[^\r\n]*)?\r\n$/i;

type State = "head" | "sized" | "until close" | "chunk size" | "chunk" | "chunk end" | "trailers" | "done";

/** Reads one response. Its owner gives it bytes, and then looks at what has become of them. */
export class ResponseParser {
  state: State = "head";
  /** That of the final response, or of a 101. */
  head: Head | undefined = undefined;
  /** What `Content-Length` declares. */
  length: number | undefined = undefined;
  isChunked = false;
  /** Whether the method or the status rules out a body, whatever the fields declare. */
  isBodiless = false;
  /** The pieces of the body that the owner has yet to take. */
  readonly pieces: Buffer[] = [];
  trailers: Fields | undefined = undefined;

  readonly #method: string;
  readonly #onInterim: (head: Head) => void;
  #left = 0;
  /** What has come of an unfinished line or head, and the length of its last line. */
  #text = "";
  #column = 0;

  constructor(method: string, onInterim: (head: Head) => void) {
    this.#method = method;
    this.#onInterim = onInterim;
  }

  /** Whether the response is whole, and lets another follow it. */
  get keepsAlive(): boolean {
    if (this.state !== "done" || !this.head) return false;
    // Its sender may not know that a 204 has no body.
    if (this.head.status === 204 && (this.length || this.isChunked)) return false;
    const options = connectionOptions(this.head.fields);
    if (options.includes("close")) return false;
    return !this.head.isHttp10 || (options.includes("keep-alive") && !this.isChunked);
  }

  /** Gives how many of the bytes belong to this response. A fault is a `MalformedResponse`. */
  push(bytes: Buffer): number {
    let at = 0;
    while (at < bytes.length && this.state !== "done") {
      const isContent = this.state === "sized" || this.state === "chunk" || this.state === "until close";
      at = isContent ? this.#readContent(bytes, at) : this.#readText(bytes, at);
    }
    return at;
  }

  #readContent(bytes: Buffer, start: number): number {
    const end = Math.min(bytes.length, start + this.#left);
    this.pieces.push(bytes.subarray(start, end));
    this.#left -= end - start;
    if (this.#left === 0) this.state = this.state === "chunk" ? "chunk end" : "done";
    return end;
  }

  /** Gathers one line around a chunk, or else all up to a blank line. */
  #readText(bytes: Buffer, start: number): number {
    const isOneLine = this.state === "chunk size" || this.state === "chunk end";
    const last = Math.min(bytes.length, start + LONGEST_HEAD - this.#text.length);
    let column = this.#column;
    let isWhole = false;
    let end = start;
    while (end < last && !isWhole) {
      const byte = bytes[end++];
      if (byte === LF) {
        isWhole = isOneLine || column === 0;
        column = 0;
      } else if (byte !== CR) column++;
    }
    const isFirst = this.#text === "";
    const text = this.#text + bytes.toString("latin1", start, end);
    this.#column = column;
    this.#text = isWhole ? "" : text;
    if (isWhole) this.#takeText(text);
    else if (text.length >= LONGEST_HEAD) throw new MalformedResponse("sent a head or a line of over 64 KiB");
    // A server of another protocol greets, and then waits.
    else if (isFirst && this.state === "head" && !"HTTP/".startsWith(text.trimStart().slice(0, 5)))
      throw new MalformedResponse(`sent ${quoteLine(text)} for a status line`);
    return end;
  }

  #takeText(text: string): void {
    if (this.state === "head") {
      if (text.length > 2) this.#takeHead(parseHead(text));
    } else if (this.state === "trailers") {
      if (text.length > 2) this.trailers = parseFields(text);
      this.state = "done";
    } else if (this.state === "chunk end") {
      if (text !== "\r\n") throw new MalformedResponse("sent a chunk that is longer than it said");
      this.state = "chunk size";
    } else {
      const size = CHUNK_SIZE.exec(text)?.[1];
      if (size === undefined) throw new MalformedResponse(`sent ${quoteLine(text)} for the size of a chunk`);
      this.#left = Number.parseInt(size, 16);
      this.state = this.#left === 0 ? "trailers" : "chunk";
    }
  }

  #takeHead(head: Head): void {
    const { status, fields } = head;
    if (status < 200 && status !== 101) {
      this.#onInterim(head);
      return;
    }
    const { "transfer-encoding": coding, "content-length": length } = fields;
    if (coding !== undefined && String(coding).toLowerCase() !== "chunked")
      throw new MalformedResponse(`used the transfer coding ${quoteLine(String(coding))}`);
    if (coding !== undefined && length !== undefined)
      throw new MalformedResponse("sent both Content-Length and Transfer-Encoding");
    if (length !== undefined && !/^\d{1,15}$/.test(String(length)))
      throw new MalformedResponse(`sent ${quoteLine(String(length))} for Content-Length`);
    this.head = head;
    this.length = length === undefined ? undefined : Number(length);
    this.isChunked = coding !== undefined;
    this.#left = this.length ?? Number.POSITIVE_INFINITY;
    this.isBodiless = this.#method === "HEAD" || status === 101 || status === 204 || status === 304;
    if (this.isBodiless || this.length === 0) this.state = "done";
    else if (this.isChunked) this.state = "chunk size";
    else this.state = this.length === undefined ? "until close" : "sized";
  }
}
