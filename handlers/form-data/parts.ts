// Splits a multipart body at its boundary (RFC 2046 §5.1.1). No part is ever skipped: what cannot be read is a 400.
import { HttpError } from "plexus-server";

const LONGEST_HEAD = 4096;
/** For the text before the first part, and after the last. */
const LONGEST_MARGIN = 64 * 1024;

export interface Part {
  /** Counted from 1. */
  readonly number: number;
  /** The header lines, with one byte in each character. */
  readonly head: string;
  /** Must be read to its end before the next part is asked for. */
  readonly content: AsyncIterable<Buffer> | Iterable<Buffer>;
}

export function badPart(number: number, fault: string): HttpError {
  return new HttpError(400, `Part ${number} of the multipart body ${fault}.`);
}

class Scanner {
  readonly #chunks: AsyncIterator<Buffer>;
  /** The line break before a boundary belongs to it, and the first boundary needs none. */
  #unread: Buffer = Buffer.from("\r\n");

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks;
  }

  /** Passes over `text`, if that comes next. */
  async skip(text: string): Promise<boolean> {
    while (this.#unread.length < text.length) if (!(await this.#readMore())) return false;
    const isNext = this.#unread.toString("latin1", 0, text.length) === text;
    if (isNext) this.#take(text.length);
    return isNext;
  }

  /** The bytes before `marker`, which is passed over, or without one all the rest. */
  async *until(marker?: string): AsyncGenerator<Buffer> {
    do {
      const at = marker === undefined ? -1 : this.#unread.indexOf(marker, 0, "latin1");
      const certain = at === -1 ? this.#unread.length - (marker?.length ?? 0) : at;
      if (certain > 0) yield this.#take(certain);
      if (marker !== undefined && at !== -1) return void this.#take(marker.length);
    } while (await this.#readMore());
    if (marker !== undefined) throw new HttpError(400, "The multipart body is broken or cut short.");
  }

  /** The same as text, or nothing if that is longer than `limit`. */
  async textUntil(marker: string | undefined, limit: number): Promise<string | undefined> {
    let text = "";
    for await (const chunk of this.until(marker)) {
      if (text.length + chunk.length > limit) return undefined;
      text += chunk.toString("latin1");
    }
    return text;
  }

  #take(count: number): Buffer {
    const taken = this.#unread.subarray(0, count);
    this.#unread = this.#unread.subarray(count);
    return taken;
  }

  async #readMore(): Promise<boolean> {
    const { done, value } = await this.#chunks.next();
    if (!done) this.#unread = Buffer.concat([this.#unread, value]);
    return !done;
  }
}

/** A preamble or an epilogue is ignored, so it must not be a part that has gone astray. */
function checkMargin(text: string | undefined, dashBoundary: string): void {
  if (text !== undefined && !text.includes(dashBoundary) && !/content-disposition:/i.test(text)) return;
  throw new HttpError(400, "The multipart body has a part, or over 64 KiB, outside its boundaries.");
}

/** Nothing but blanks may follow a boundary on its line. */
function checkLineEnd(text: string, number: number): void {
  if (!/^[ \t]*(?:\r?\n|\r?$)/.test(text))
    throw badPart(number, "holds its boundary, or ends in a broken one");
}

export async function* splitParts(chunks: AsyncIterator<Buffer>, boundary: string): AsyncGenerator<Part> {
  const scanner = new Scanner(chunks);
  const dashBoundary = `--${boundary}`;
  const delimiter = `\r\n${dashBoundary}`;
  checkMargin(await scanner.textUntil(delimiter, LONGEST_MARGIN), dashBoundary);
  let number = 0;
  while (!(await scanner.skip("--"))) {
    const lines = await scanner.textUntil("\r\n\r\n", LONGEST_HEAD);
    if (lines === undefined) throw badPart(number + 1, "has a head of over 4 KiB");
    checkLineEnd(lines, number || 1);
    // The line break that ends the head can also be the one that starts the next boundary.
    const content = (await scanner.skip(dashBoundary)) ? [] : scanner.until(delimiter);
    yield { number: ++number, head: lines.replace(/^[ \t]*(?:\r?\n)?/, ""), content };
  }
  const epilogue = await scanner.textUntil(undefined, LONGEST_MARGIN);
  checkLineEnd(epilogue ?? "", number || 1);
  checkMargin(epilogue, dashBoundary);
}
