import type { Readable } from "node:stream";

/** A request's header fields by lower-case name, with repeats joined. */
export type RequestFields = Readonly<Record<string, string | undefined>>;

/** A request as it came off the wire. Each request has an object of its own. */
export interface RequestHead {
  readonly method: string;
  /** The target exactly as it was sent. */
  readonly target: string;
  readonly httpVersion: "1.0" | "1.1" | "2.0";
  readonly headers: RequestFields;
}

/** The two ends of a connection. Over a Unix socket the addresses are "unix" and the ports 0. */
export interface Endpoints {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

export type AuthType = "Basic" | "Digest" | "Certificate" | "Custom";

/** What a handler is given. */
export interface HttpRequest extends RequestHead {
  /** The path, decoded once, with dot segments and doubled slashes resolved. An encoded slash stays `%2F`. */
  readonly path: string;
  /** The prefix of the mount that is being asked: `/` or `/a/b`. */
  readonly mount: string;
  /** What follows the mount in `path`: empty, or starting with a slash. */
  readonly rest: string;
  /** `path` with the client's own percent-encoding. */
  readonly encodedPath: string;
  /** `rest` with the client's own percent-encoding. */
  readonly encodedRest: string;
  /** What follows the `?`, not decoded. */
  readonly queryString: string;
  readonly query: URLSearchParams;
  /** The scheme that the visitor used, which a trusted proxy may report. */
  readonly scheme: "http" | "https";
  /** The host that the visitor asked for, with its port if one was given. */
  readonly host: string;
  readonly url: URL;
  /** The visitor's address, which a trusted proxy may report. */
  readonly address: string;
  readonly connection: Endpoints;
  /** Who the guards found the visitor to be. */
  readonly user: string | undefined;
  readonly authType: AuthType | undefined;
  /** Aborted when the client leaves before the reply is whole, or when time runs out. */
  readonly signal: AbortSignal;
  readonly hasBody: boolean;
  /** The body as it arrives. It fails with an `HttpError` if it is too large (413), stalls (408) or is cut (400). */
  stream(): Readable;
  bytes(): Promise<Buffer>;
  text(): Promise<string>;
  /** Fails with a 400 if the body is not JSON. */
  json(): Promise<unknown>;
  /** Gives the handler this long, from now, to return its reply; after that the visitor gets a 504. */
  setTimeout(milliseconds: number): void;
  clearTimeout(): void;
  /** Runs `cleanUp` once the reply has been sent or abandoned. */
  defer(cleanUp: () => unknown): void;
}

/** False if a browser says that another site made it send this request. Other clients say nothing, and pass. */
export function isSameOrigin(request: HttpRequest): boolean {
  const { origin, "sec-fetch-site": site } = request.headers;
  if (site !== undefined) return site === "same-origin" || site === "none";
  if (origin === undefined) return true;
  if (!URL.canParse(origin)) return false;
  // A proxy that ends TLS unannounced makes an https page reach us as http; the reverse is another site.
  const { protocol, host } = new URL(origin);
  if (protocol !== "https:" && (protocol !== "http:" || request.scheme === "https")) return false;
  return host === new URL(`${protocol}//${request.host}`).host;
}
