import { HttpError } from "../http/error.js";
import { decodeCredential, parseParameters } from "./credentials.js";

/** What a client sends (RFC 7616 §3.4). The fields that go into the hash are exactly as they came. */
export interface DigestResponse {
  readonly user: string;
  readonly realm: string;
  /** In upper case. */
  readonly algorithm: string;
  readonly uri: string;
  readonly nonce: string;
  readonly nc: string;
  readonly cnonce: string;
  readonly qop: string;
  /** In lower case. */
  readonly response: string;
}

function broken(fault: string): HttpError {
  return new HttpError(400, `The Digest credentials ${fault}.`);
}

function decoded(text: string): string {
  return decodeCredential(Buffer.from(text, "latin1"));
}

/** RFC 8187 §3.2: `UTF-8'language'percent-encoded`. */
function extendedValue(text: string): string {
  const encoded = /^utf-8'[^']*'(.*)$/i.exec(text)?.[1];
  try {
    if (encoded !== undefined) return decodeURIComponent(encoded);
  } catch {}
  throw broken("have a username* that is not percent-encoded UTF-8");
}

/** Fails with a 400 that names the fault. */
export function parseDigestResponse(credentials: string): DigestResponse {
  const parameters = parseParameters(credentials);
  if (!parameters) throw broken("are not a list of name=value, with each name once");
  const required = (name: string): string => {
    const value = parameters.get(name);
    if (value === undefined) throw broken(`have no ${name}`);
    return value;
  };
  const extendedName = parameters.get("username*");
  if (extendedName !== undefined && parameters.has("username"))
    throw broken("have both username and username*");
  const user = extendedName === undefined ? decoded(required("username")) : extendedValue(extendedName);
  const qop = required("qop");
  if (qop.toLowerCase() !== "auth") throw broken("have a qop other than auth");
  const nc = required("nc");
  if (!/^[0-9a-f]{8}$/i.test(nc)) throw broken("have an nc that is not eight hex digits");
  return {
    user: user.normalize(),
    realm: decoded(required("realm")),
    algorithm: parameters.get("algorithm")?.toUpperCase() ?? "MD5",
    uri: required("uri"),
    nonce: required("nonce"),
    nc,
    cnonce: required("cnonce"),
    qop,
    response: required("response").toLowerCase(),
  };
}
