// The syntax of Authorization and WWW-Authenticate (RFC 9110 §11). Header text has one byte in each character.
import { isUtf8 } from "node:buffer";
import { HttpError } from "../http/error.js";
import type { RequestHead } from "../http/request.js";

/** Digest repeats the request's target, so this leaves room for a long one. */
const LONGEST_CREDENTIALS = 16 * 1024;

const TOKEN = "[!#$%&'*+.^_`|~0-9A-Za-z-]+";
const PARAMETER = new RegExp(
  String.raw`(${TOKEN})[ \t]*=[ \t]*(?:(${TOKEN})|"((?:[^"\\]|\\.)*)")[ \t]*(?:,[ \t,]*|$)`,
  "y",
);

/** What follows the name of the scheme, which is given in lower case; `undefined` under any other scheme. */
export function credentialsFor(scheme: string, head: RequestHead): string | undefined {
  const header = head.headers.authorization;
  if (header?.slice(0, scheme.length + 1).toLowerCase() !== `${scheme} `) return undefined;
  if (header.length > LONGEST_CREDENTIALS) {
    throw new HttpError(400, `The Authorization header is longer than ${LONGEST_CREDENTIALS} bytes.`);
  }
  return header.slice(scheme.length + 1).trimStart();
}

/** Reads `name=token, name="text"` by lower-case name. Gives `undefined` for bad syntax or a repeated name. */
export function parseParameters(text: string): Map<string, string> | undefined {
  const parameters = new Map<string, string>();
  PARAMETER.lastIndex = Math.max(text.search(/[^ \t,]/), 0);
  while (PARAMETER.lastIndex < text.length) {
    const [, name, token, quoted = ""] = PARAMETER.exec(text) ?? [];
    if (name === undefined || parameters.has(name.toLowerCase())) return undefined;
    parameters.set(name.toLowerCase(), token ?? quoted.replace(/\\(.)/g, "$1"));
  }
  return parameters;
}

/** Clients are asked for UTF-8, but some send Latin-1 whatever they are asked. */
export function decodeCredential(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

/** The `realm` parameter of a challenge, in UTF-8. */
export function realmParameter(realm: string): string {
  if (/\p{Cc}/u.test(realm)) throw new Error("a realm cannot hold a line break or another control character");
  return `realm="${Buffer.from(realm).toString("latin1").replace(/["\\]/g, "\\$&")}"`;
}

export function unauthorized(challenges: string | string[]): HttpError {
  return new HttpError(401, "This page needs a valid name and password.", {
    headers: { "www-authenticate": challenges },
  });
}
