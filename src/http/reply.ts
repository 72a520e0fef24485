import type { Duplex } from "node:stream";
import { type Body, type BodyInit, isStreamed, sizeOf, toBody } from "./body.js";
import { type Fields, type FieldsInit, mergeFields } from "./fields.js";
import { Html } from "./html.js";
import { percentEncode } from "./path.js";

export interface ReplyInit {
  /** 200 unless given. */
  status?: number;
  headers?: FieldsInit;
  /** Sent after the body. A function is called once the body has ended. */
  trailers?: FieldsInit | (() => FieldsInit | undefined);
}

/** Gets a connection that HTTP has let go of, and the bytes already read from it. */
export type UpgradeHandler = (socket: Duplex, head: Buffer) => void | Promise<void>;

/** @internal What is kept with a reply so that sending it again costs one write. */
export interface SerializedReply {
  /** The status line and the reply's own fields. */
  readonly start: string;
  readonly ascii: boolean;
  /** The head and a small body for a connection that stays open, and the `Date` that they hold. */
  bytes: Buffer | undefined;
  date: string;
  /** The writes of `bytes` that are under way. */
  writing: number;
}

export const PLAIN_TEXT = "text/plain; charset=utf-8";
export const HTML_TEXT = "text/html; charset=utf-8";

const NO_FIELDS: Fields = Object.freeze({});
const TEXT_FIELDS: Fields = Object.freeze({ "content-type": PLAIN_TEXT });
const HTML_FIELDS: Fields = Object.freeze({ "content-type": HTML_TEXT });

/** Fields about the connection or the framing, which the transport writes (RFC 9110 §7.6.1). */
const TRANSPORT_FIELDS: FieldsInit = {
  connection: undefined,
  "content-length": undefined,
  date: undefined,
  "http2-settings": undefined,
  "keep-alive": undefined,
  "proxy-connection": undefined,
  te: undefined,
  "transfer-encoding": undefined,
  upgrade: undefined,
};

function impliedFields(body: BodyInit): Fields {
  if (body instanceof Html) return HTML_FIELDS;
  return typeof body === "string" && body !== "" ? TEXT_FIELDS : NO_FIELDS;
}

function declaredLength(fields: Fields): number | undefined {
  const value = fields["content-length"];
  if (value === undefined) return undefined;
  if (/^\d{1,15}$/.test(String(value))) return Number(value);
  throw new TypeError(`Content-Length must be a number of bytes, not "${value}"`);
}

/** An answer to a request. It never changes, and unless its body is a stream it can be sent many times. */
export class Reply {
  readonly status: number;
  readonly headers: Fields;
  readonly body: Body;
  /** The body's size in bytes. A stream has one only if it was given a `Content-Length`. */
  readonly length: number | undefined;
  readonly trailers: ReplyInit["trailers"];
  /** @internal Set on a reply that takes over the connection. */
  upgrade: UpgradeHandler | undefined = undefined;
  /** @internal The HTTP/1 transport's serialised form of this reply. */
  serialized: SerializedReply | undefined = undefined;
  /** @internal The `Date` with which HTTP/2 last sent this reply, and its head if it was sent twice with that. */
  repeated: { readonly date: string; packed?: object | undefined } | undefined = undefined;

  constructor(body?: BodyInit, init?: ReplyInit) {
    const status = init?.status ?? 200;
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw new RangeError(`a reply's status is from 200 to 599, not ${status}`);
    }
    const fields = init?.headers ? mergeFields(impliedFields(body), init.headers) : impliedFields(body);
    this.status = status;
    this.body = toBody(body);
    this.length = isStreamed(this.body) ? declaredLength(fields) : sizeOf(this.body);
    const framed = init?.headers && Object.keys(fields).some((name) => Object.hasOwn(TRANSPORT_FIELDS, name));
    this.headers = framed
      ? mergeFields(fields, { ...TRANSPORT_FIELDS, upgrade: status === 426 ? fields.upgrade : undefined })
      : fields;
    this.trailers = init?.trailers;
  }

  /** A copy with another status or trailers, and with `headers` laid over these. */
  with({ status = this.status, headers, trailers = this.trailers }: ReplyInit): Reply {
    if (this.upgrade) return this;
    const inherited = { "content-type": undefined, ...this.headers, "content-length": this.length };
    return new Reply(this.body, {
      status,
      headers: { "content-type": undefined, ...mergeFields(mergeFields(undefined, inherited), headers) },
      trailers,
    });
  }

  static json(value: unknown, init?: ReplyInit): Reply {
    const headers = { "content-type": "application/json", ...init?.headers };
    return new Reply(JSON.stringify(value) ?? "null", { ...init, headers });
  }

  /** Escapes what a URL cannot hold, and leaves existing escapes alone. */
  static redirect(location: string, status = 302): Reply {
    const escaped = location.replace(/[^\x21-\x7e]+|["<>\\]/g, (text) => percentEncode(Buffer.from(text)));
    return new Reply(null, { status, headers: { location: escaped } });
  }

  /** Takes the connection of an `Upgrade` request. `upgrade` writes all that follows, the 101 included. */
  static takeOver(upgrade: UpgradeHandler): Reply {
    const reply = new Reply();
    reply.upgrade = upgrade;
    return reply;
  }
}
