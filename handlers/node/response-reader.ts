// Reads back what an app writes to its socket. These are the bytes of trusted code, as a rule node:http's own.

export type Fields = Record<string, string | string[]>;

export interface ResponseHead {
  readonly status: number;
  /** Without those about the connection and the framing. */
  readonly fields: Fields;
  readonly length: number | undefined;
  /** The head as it was written. */
  readonly text: string;
}

const BLANK_LINE = Buffer.from("\r\n\r\n");
const LINE_END = BLANK_LINE.subarray(2);
/** The longest head, chunk line or block of trailers. */
const LONGEST_TEXT = 2 ** 20;

/** Those that frame the message go to `framing`, and the rest are returned. */
function parseFields(lines: readonly string[], framing: Fields = {}): Fields {
  const others: Fields = {};
  for (const line of lines) {
    const colon = line.indexOf(":");
    if (colon < 1) throw new Error(`the app wrote ${JSON.stringify(line)} where a header belongs`);
    const name = line.slice(0, colon).toLowerCase();
    const value = line.slice(line[colon + 1] === " " ? colon + 2 : colon + 1);
    if (name === "connection") continue;
    const fields = name === "content-length" || name === "transfer-encoding" ? framing : others;
    fields[name] = Object.hasOwn(fields, name) ? [fields[name] ?? [], value].flat() : value;
  }
  return others;
}

export class ResponseReader {
  head: ResponseHead | undefined = undefined;
  trailers: Fields | undefined = undefined;
  /** The content so far, for the caller to take. */
  readonly parts: Buffer[] = [];
  readonly #isHead: boolean;
  readonly #onInterim: ((head: ResponseHead) => void) | undefined;
  #state: "head" | "content" | "size" | "chunk" | "chunkEnd" | "trailers" | "over" = "head";
  /** What the content or the chunk still lacks. Content that ends with the connection lacks `Infinity`. */
  #lacking = 0;
  #pending: Buffer | undefined;

  /** `isHead` says that the request was a HEAD. `onInterim` gets each 1xx but a 101, which counts as the head. */
  constructor(isHead: boolean, onInterim?: (head: ResponseHead) => void) {
    this.#isHead = isHead;
    this.#onInterim = onInterim;
  }

  /** Whether the response is whole by its own framing. */
  get complete(): boolean {
    return this.#state === "over" || (this.#state === "content" && this.#lacking === 0);
  }

  /** Whether only the end of the connection can tell that it is. */
  get unframed(): boolean {
    return this.#lacking === Number.POSITIVE_INFINITY;
  }

  push(chunk: Buffer): void {
    const bytes = this.#pending ? Buffer.concat([this.#pending, chunk]) : chunk;
    this.#pending = undefined;
    for (let at = 0; at < bytes.length && this.#state !== "over"; ) {
      const isData = this.#state === "content" || this.#state === "chunk";
      at = isData ? this.#readData(bytes, at) : this.#readText(bytes, at);
    }
  }

  /** Content beyond its stated length is kept, so that the writer finds the fault. */
  #readData(bytes: Buffer, at: number): number {
    const end = this.#state === "chunk" ? Math.min(bytes.length, at + this.#lacking) : bytes.length;
    this.parts.push(end - at === bytes.length ? bytes : bytes.subarray(at, end));
    this.#lacking -= end - at;
    if (this.#state === "chunk" && this.#lacking === 0) this.#state = "chunkEnd";
    return end;
  }

  #readText(bytes: Buffer, at: number): number {
    const state = this.#state;
    const isBlock = state === "head" || (state === "trailers" && bytes[at] !== LINE_END[0]);
    const delimiter = isBlock ? BLANK_LINE : LINE_END;
    const end = bytes.indexOf(delimiter, at);
    if ((end < 0 ? bytes.length : end) - at > LONGEST_TEXT)
      throw new Error("the app wrote more than 1 MiB of headers");
    if (end < 0) {
      this.#pending = Buffer.from(bytes.subarray(at));
      return bytes.length;
    }
    const text = bytes.toString("latin1", at, end);
    if (state === "head") this.#readHead(text);
    else if (state === "size") this.#readSize(text);
    else if (state === "chunkEnd") this.#state = "size";
    else {
      this.trailers = text ? parseFields(text.split("\r\n")) : undefined;
      this.#state = "over";
    }
    return end + delimiter.length;
  }

  #readSize(line: string): void {
    this.#lacking = Number.parseInt(line, 16);
    if (!(this.#lacking >= 0)) throw new Error("the app wrote a chunk with no size");
    this.#state = this.#lacking > 0 ? "chunk" : "trailers";
  }

  /** RFC 9112 §6.3. */
  #readHead(text: string): void {
    const lines = text.split("\r\n");
    const status = Number(/^HTTP\/1\.[01] (\d{3})/.exec(lines.shift() ?? "")?.[1]);
    if (!status) throw new Error("what the app wrote to its socket is not an HTTP response");
    const framing: Fields = {};
    const fields = parseFields(lines, framing);
    const { "content-length": stated, "transfer-encoding": coding } = framing;
    const chunked = coding !== undefined && /\bchunked\b/i.test(String(coding));
    const length = chunked || stated === undefined ? undefined : Number(stated);
    const head = { status, fields, length, text };
    if (status < 200 && status !== 101) {
      this.#onInterim?.(head);
      return;
    }
    this.head = head;
    if (this.#isHead || status === 204 || status === 304) this.#state = "over";
    else if (chunked && status !== 101) this.#state = "size";
    else {
      this.#state = "content";
      this.#lacking = (status === 101 ? undefined : length) ?? Number.POSITIVE_INFINITY;
    }
  }
}
