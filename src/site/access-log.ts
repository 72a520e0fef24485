import { eachSecond } from "../http/dates.js";
import { percentEncode } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import { printable } from "../text/printable.js";
import { formatSize } from "../text/units.js";

/** How a request ended. */
export interface Ending {
  /** 499 if the client left before there was a reply. */
  readonly status: number;
  /** Bytes of the body that were sent. */
  readonly bytes: number;
  readonly milliseconds: number;
  readonly outcome: "completed" | "timedOut" | "aborted";
}

export type AccessFormat = "pretty" | "combined" | "json";

type Formatter = (request: HttpRequest, ending: Ending, now: number) => string;

const UNSAFE_BYTES = /[^\x20\x21\x23-\x5b\x5d-\x7e]/;

/** Text from the wire, one byte in each character, made safe to stand between quotes. */
function quotable(text: string | undefined): string {
  if (text === undefined) return "-";
  if (!UNSAFE_BYTES.test(text)) return text;
  return text.replace(new RegExp(UNSAFE_BYTES, "g"), (byte) =>
    percentEncode(Buffer.from(byte, "latin1")).toLowerCase(),
  );
}

function userField(user: string | undefined): string {
  return user ? printable(user).replace(/[ "\\[\]]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`) : "-";
}

const clockTime = eachSecond((date) => date.toTimeString().slice(0, 8));
const commonTime = eachSecond((date) => {
  const [, day, month, year, time] = date.toUTCString().split(" ");
  return `${day}/${month}/${year}:${time} +0000`;
});

const pretty: Formatter = (request, { status, bytes, milliseconds, outcome }, now) => {
  const who = request.user ? `${userField(request.user)}@${request.address}` : request.address;
  const cost = `${formatSize(bytes)}, ${milliseconds.toFixed(1)} ms${outcome === "completed" ? "" : `, ${outcome}`}`;
  return `${clockTime(now)} ${status} ${quotable(request.method)} ${quotable(request.target)} (${cost}) ${who}\n`;
};

const combined: Formatter = (request, { status, bytes }, now) => {
  const { headers } = request;
  const line = `${quotable(request.method)} ${quotable(request.target)} HTTP/${request.httpVersion}`;
  const client = `"${quotable(headers.referer)}" "${quotable(headers["user-agent"])}"`;
  return `${request.address} - ${userField(request.user)} [${commonTime(now)}] "${line}" ${status} ${bytes} ${client}\n`;
};

const json: Formatter = (request, { status, bytes, milliseconds, outcome }, now) => {
  const { address, user, scheme, host, method, target, httpVersion, headers } = request;
  const record = {
    time: new Date(now).toISOString(),
    ...{ address, user, scheme, host, method, target, httpVersion, status, bytes },
    milliseconds: Math.round(milliseconds * 1000) / 1000,
    outcome,
    referer: headers.referer,
    userAgent: headers["user-agent"],
  };
  return `${printable(JSON.stringify(record))}\n`;
};

const FORMATTERS: Record<AccessFormat, Formatter> = { pretty, combined, json };
const FLUSH_MS = 50;
const FLUSH_LENGTH = 64 * 1024;

/** Gathers lines and hands them on in batches. */
export class AccessLog {
  readonly #format: Formatter;
  readonly #write: (lines: string) => void;
  #lines = "";
  #timer: NodeJS.Timeout | undefined;

  constructor(format: AccessFormat, write: (lines: string) => void) {
    this.#format = FORMATTERS[format];
    this.#write = write;
  }

  record(request: HttpRequest, ending: Ending, now: number): void {
    this.#lines += this.#format(request, ending, now);
    if (this.#lines.length >= FLUSH_LENGTH) this.flush();
    else this.#timer ??= setTimeout(() => this.flush(), FLUSH_MS);
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#lines !== "") this.#write(this.#lines);
    this.#lines = "";
  }
}
