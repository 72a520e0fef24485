// The records of FastCGI 1.0 (§3.3), for one request in the Responder role on a connection of its own.
import { HttpError } from "plexus-server";
import type { Variables } from "../common/cgi-variables.js";

const VERSION = 1;
const REQUEST_ID = 1;
const HEADER_SIZE = 8;
const MOST_CONTENT = 0xffff;

const BEGIN_REQUEST = 1;
const END_REQUEST = 3;
const PARAMS = 4;
const STDIN = 5;
const STDOUT = 6;
const STDERR = 7;

/** Records are put together as text with one byte in each character, which costs less than many small buffers. */
const header = (type: number, length: number): string =>
  String.fromCharCode(VERSION, type, 0, REQUEST_ID, length >> 8, length & 0xff, 0, 0);

/** §5.1: the Responder role, without FCGI_KEEP_CONN. */
const BEGIN = `${header(BEGIN_REQUEST, 8)}\0\x01\0\0\0\0\0\0`;

const asBytes = (text: string): string =>
  /[^\x00-\x7f]/.test(text) ? Buffer.from(text).toString("latin1") : text;

/** §3.4. */
const lengthOf = ({ length }: string): string =>
  length < 0x80
    ? String.fromCharCode(length)
    : String.fromCharCode((length >> 24) | 0x80, (length >> 16) & 0xff, (length >> 8) & 0xff, length & 0xff);

export const END_OF_INPUT = Buffer.from(header(STDIN, 0), "latin1");

/** All that comes before the input, and with `hasInput` false all of the request. */
export function encodeRequest(variables: Variables, hasInput: boolean): Buffer {
  let records = BEGIN;
  let pairs = "";
  for (const key in variables) {
    const text = variables[key];
    if (text === undefined) continue;
    const name = asBytes(key);
    const value = asBytes(text);
    const pair = lengthOf(name) + lengthOf(value) + name + value;
    // PHP reads each record's pairs alone, so none may lie across two.
    if (pair.length > MOST_CONTENT) throw new HttpError(431, `${key} is longer than FastCGI's 64 KiB.`);
    if (pairs.length + pair.length > MOST_CONTENT) {
      records += header(PARAMS, pairs.length) + pairs;
      pairs = "";
    }
    pairs += pair;
  }
  records += header(PARAMS, pairs.length) + pairs + header(PARAMS, 0);
  return Buffer.from(hasInput ? records : records + header(STDIN, 0), "latin1");
}

export function encodeInput(bytes: Buffer): Buffer {
  const pieces: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += MOST_CONTENT) {
    const content = bytes.subarray(at, at + MOST_CONTENT);
    pieces.push(Buffer.from(header(STDIN, content.length), "latin1"), content);
  }
  return Buffer.concat(pieces);
}

export interface RecordListener {
  onStdout(bytes: Buffer): void;
  onStderr(bytes: Buffer): void;
  /** §5.5: any `protocolStatus` but 0 is a refusal. */
  onEnd(protocolStatus: number): void;
}

/** Takes a backend's bytes piece by piece, up to the request's end. A fault is a SyntaxError. */
export class RecordParser {
  readonly #listener: RecordListener;
  /** How much of the current record's header has come. */
  #seen = 0;
  #type = 0;
  /** What is still to come of the record. */
  #content = 0;
  #padding = 0;
  #protocolStatus = 0;
  #ended = false;

  constructor(listener: RecordListener) {
    this.#listener = listener;
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length && !this.#ended; ) {
      if (this.#seen < HEADER_SIZE) this.#readHeader(chunk[at++] as number);
      else if (this.#content > 0) {
        const content = chunk.subarray(at, at + this.#content);
        at += content.length;
        this.#readContent(content);
      } else {
        const skipped = Math.min(this.#padding, chunk.length - at);
        at += skipped;
        this.#padding -= skipped;
      }
      if (this.#seen === HEADER_SIZE && this.#content === 0 && this.#padding === 0) this.#seen = 0;
    }
  }

  #readHeader(byte: number): void {
    const place = this.#seen++;
    if (place === 0 && byte !== VERSION) throw new SyntaxError("got an answer that is not FastCGI");
    if (place === 1) this.#type = byte;
    else if (place === 4 || place === 5) this.#content = (this.#content << 8) | byte;
    else if (place === 6) this.#padding = byte;
    else if (place === 7 && this.#type !== STDOUT && this.#type !== STDERR) {
      if (this.#type !== END_REQUEST || this.#content !== 8)
        throw new SyntaxError(
          `got a record of type ${this.#type} and ${this.#content} bytes, which no reply has`,
        );
    }
  }

  #readContent(content: Buffer): void {
    const left = this.#content;
    this.#content -= content.length;
    if (this.#type === STDOUT) this.#listener.onStdout(content);
    else if (this.#type === STDERR) this.#listener.onStderr(content);
    else {
      // It is the fourth byte from the record's end.
      this.#protocolStatus = content[left - 4] ?? this.#protocolStatus;
      this.#ended = this.#content === 0;
      if (this.#ended) this.#listener.onEnd(this.#protocolStatus);
    }
  }
}
