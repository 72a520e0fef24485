// The header section of a script's response (RFC 3875 §6).
import { trimBlanks } from "../../src/internal.js";

export const LONGEST_HEAD = 64 * 1024;

export interface ScriptHead {
  readonly status: number;
  /** The fields for the visitor, by lower-case name. */
  readonly fields: Record<string, string[]>;
  /** The path and query whose reply takes the place of the script's (§6.2.2). */
  readonly localRedirect: string | undefined;
  readonly length: number | undefined;
}

const FIELD = /^([!#$%&'*+.^_`|~0-9A-Za-z-]+):([\t\x20-\x7e\x80-\xff]*)$/;
const CGI_FIELDS = ["content-type", "location", "status"];

function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}

/** §6.3.3. */
function statusOf(value: string | undefined, location: string | undefined): number {
  if (value === undefined) return location === undefined ? 200 : 302;
  if (/^[2-5]\d\d(?:[ \t]|$)/.test(value)) return Number(value.slice(0, 3));
  throw new SyntaxError(`sent the Status ${quote(value)}, which does not start with a code from 200 to 599`);
}

function lengthOf(value: string | undefined): number | undefined {
  if (value === undefined) return undefined;
  if (/^\d{1,15}$/.test(value)) return Number(value);
  throw new SyntaxError(`sent the Content-Length ${quote(value)}, which is not a number of bytes`);
}

function interpret(fields: Map<string, string[]>, needsCgiField: boolean): ScriptHead {
  const single = (name: string): string | undefined => {
    const values = fields.get(name);
    if (values?.some((value) => value !== values[0]))
      throw new SyntaxError(`sent ${name} twice, with different values`);
    values?.splice(1);
    return values?.[0];
  };
  if (CGI_FIELDS.map(single).every((value) => value === undefined) && needsCgiField) {
    throw new SyntaxError("sent none of Content-Type, Location and Status before the empty line");
  }
  const location = single("location");
  // Beside a Status or a cookie, a path is meant for the browser: a local redirect would lose them.
  const isLocal =
    /^\/(?!\/)[^#]*$/.test(location ?? "") &&
    [...fields.keys()].every((name) => /^(?:location|content-type|content-length)$/.test(name));
  const status = statusOf(single("status"), location);
  const length = lengthOf(single("content-length"));
  fields.delete("status");
  return {
    status,
    fields: Object.fromEntries(fields),
    localRedirect: isLocal ? location : undefined,
    length,
  };
}

/** Takes a script's output piece by piece. A fault is a SyntaxError whose message follows the script's name. */
export class HeadParser {
  readonly #fields = new Map<string, string[]>();
  readonly #needsCgiField: boolean;
  #line = "";
  #size = 0;

  /** §6.3 demands one of Content-Type, Location and Status, but PHP lets a script send none. */
  constructor({ needsCgiField = true } = {}) {
    this.#needsCgiField = needsCgiField;
  }

  /** Once the empty line has come, gives the head and the bytes that follow it. */
  push(chunk: Buffer): { head: ScriptHead; rest: Buffer } | undefined {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(0x0a, start);
      const end = newline === -1 ? chunk.length : newline + 1;
      this.#size += end - start;
      if (this.#size > LONGEST_HEAD)
        throw new SyntaxError("sent over 64 KiB with no empty line to end its headers");
      this.#line += chunk.toString("latin1", start, end);
      if (newline === -1) break;
      const line = this.#line.slice(0, this.#line.endsWith("\r\n") ? -2 : -1);
      if (line === "")
        return { head: interpret(this.#fields, this.#needsCgiField), rest: chunk.subarray(end) };
      this.#add(line);
      this.#line = "";
      start = end;
    }
    return undefined;
  }

  /** The fault in output that ends here. */
  unfinished(): SyntaxError {
    return new SyntaxError(
      this.#size === 0 ? "ended with no output" : "ended before the empty line that must follow its headers",
    );
  }

  #add(line: string): void {
    const [, spelling, text = ""] = FIELD.exec(line) ?? [];
    const name = spelling?.toLowerCase();
    if (name === undefined || name === "__proto__") {
      throw new SyntaxError(
        `sent ${quote(line)} where a header belongs; print Content-Type and an empty line first`,
      );
    }
    const value = trimBlanks(text);
    // §6.3: a field with no value is one that was not sent.
    if (value === "") return;
    const values = this.#fields.get(name) ?? [];
    values.push(value);
    this.#fields.set(name, values);
  }
}
