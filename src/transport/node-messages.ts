// What node:http's requests and parse errors mean to the pipeline.
import type { IncomingMessage } from "node:http";
import type { Limits } from "../config/schema.js";
import { HttpError } from "../http/error.js";
import { listMembers } from "../http/fields.js";
import { headTooLarge, headTooSlow, targetTooLong } from "../http/refusals.js";
import type { RequestFields, RequestHead } from "../http/request.js";

export type ParseError = Error & { code?: string; reason?: string; rawPacket?: Buffer };

/** `undefined` for a fault of the connection, which can be given no reply. */
export function refusalOf(error: ParseError, { headerSize, targetLength }: Limits): HttpError | undefined {
  if (error.code === "ERR_HTTP_REQUEST_TIMEOUT") return headTooSlow();
  if (!error.code?.startsWith("HPE_")) return undefined;
  if (error.code !== "HPE_HEADER_OVERFLOW")
    return new HttpError(400, `The request is not valid HTTP: ${error.reason}.`);
  const start = error.rawPacket?.toString("latin1", 0, targetLength + 32) ?? "";
  return start.length > targetLength && /^[A-Z]+ [^\r\n]+$/.test(start)
    ? targetTooLong(targetLength)
    : headTooLarge(headerSize);
}

/** What llhttp lets through and RFC 9112 does not. */
export function faultOf({ httpVersion, headers }: IncomingMessage): HttpError | undefined {
  if (httpVersion !== "1.1" && httpVersion !== "1.0")
    return new HttpError(505, "Send HTTP/1.1 or HTTP/1.0 here.");
  const coding = headers["transfer-encoding"];
  if (coding === undefined) return undefined;
  if (httpVersion === "1.0") return new HttpError(400, "HTTP/1.0 has no Transfer-Encoding.");
  return coding.toLowerCase() === "chunked"
    ? undefined
    : new HttpError(501, "The only transfer coding here is chunked.");
}

export function headOf(message: IncomingMessage | undefined): RequestHead {
  if (!message) return { method: "-", target: "-", httpVersion: "1.1", headers: {} };
  const { method = "", url = "", headers } = message;
  if (headers["set-cookie"]) Object.assign(headers, { "set-cookie": headers["set-cookie"].join(", ") });
  const httpVersion = message.httpVersion === "1.0" ? "1.0" : "1.1";
  return { method, target: url, httpVersion, headers: Object.freeze(headers) as RequestFields };
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"] ?? 0) > 0;
}

/** Whether the request offers an upgrade that no handler is given the chance to take. */
export function isIgnoredUpgrade(message: IncomingMessage): boolean {
  if (message.method === "CONNECT") return false;
  return (
    hasBody(message) || message.httpVersion !== "1.1" || listMembers(message.headers.upgrade).includes("h2c")
  );
}

/** From Node 26 on, node:http takes the body of an upgrade before it lets go, so that cannot be parsed again. */
const TAKES_UPGRADE_BODY = Number.parseInt(process.versions.node, 10) >= 26;

/** Whether node:http is to treat an upgrade as a plain request. It may then drop what follows, so nothing can. */
export function isDeclinedUpgrade(message: IncomingMessage): boolean {
  return TAKES_UPGRADE_BODY && message.headers.upgrade !== undefined && hasBody(message);
}

/** The request's head again, as if it had offered no upgrade. */
export function withoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  const lines = rawHeaders.flatMap((name, index) =>
    index % 2 === 0 && name.toLowerCase() !== "upgrade" ? [`${name}: ${rawHeaders[index + 1]}\r\n`] : [],
  );
  return Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join("")}\r\n`, "latin1");
}
