import { STATUS_CODES } from "node:http";
import { type Fields, type FieldsInit, mergeFields } from "./fields.js";

const NAMED_STATUSES = {
  bad_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  timed_out: 408,
  internal_error: 500,
  not_implemented: 501,
} as const;

export type StatusName = keyof typeof NAMED_STATUSES;

export function reasonPhrase(status: number): string {
  return STATUS_CODES[status] ?? "Unknown";
}

/** Thrown to answer with an error page. The visitor sees `message`; only the log sees `cause`. */
export class HttpError extends Error {
  override readonly name = "HttpError";
  readonly status: number;
  readonly headers: Fields;

  constructor(
    status: number | StatusName,
    message?: string,
    options: { headers?: FieldsInit; cause?: unknown } = {},
  ) {
    const code = typeof status === "number" ? status : NAMED_STATUSES[status];
    if (!Number.isInteger(code) || code < 400 || code > 599) {
      const names = Object.keys(NAMED_STATUSES).join(", ");
      throw new RangeError(`HttpError takes a status from 400 to 599 or one of ${names}, not ${status}`);
    }
    super(message ?? reasonPhrase(code), options.cause === undefined ? undefined : { cause: options.cause });
    this.status = code;
    this.headers = mergeFields(undefined, options.headers);
  }
}
