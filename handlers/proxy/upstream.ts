// Where a proxy mount leads, and how paths map there and back.
import { HttpError, type HttpRequest } from "plexus-server";

export interface Upstream {
  /** The scheme, host and port. A Unix socket counts as `http://localhost`. */
  readonly url: URL;
  /** The same with `serverName`, if it has one, for its host. */
  readonly named: URL;
  readonly socketPath: string | undefined;
  /** The path that replaces the mount's prefix, if `to` has one. */
  readonly path: string | undefined;
}

/** Reads `to`. A mistake is a RangeError. */
export function parseUpstream(to: string, serverName?: string): Upstream {
  const [, socketPath, socketRest = ""] = /^unix:([^:]+)(?::(\/.*))?$/.exec(to) ?? [];
  const text = socketPath === undefined ? to : `http://localhost${socketRest}`;
  if (/,\s*(?:https?|unix):/i.test(to))
    throw new RangeError("write several upstreams as a list: to: [URL, URL]");
  if (!/^https?:\/\/[^/\\]/i.test(text) || !URL.canParse(text)) {
    throw new RangeError(`"${to}" is not an address such as http://127.0.0.1:3000/ or unix:/run/app.sock`);
  }
  const url = new URL(text);
  if (url.username || url.password) {
    throw new RangeError("the address cannot hold a password: send Authorization with `requestHeaders`");
  }
  if (/[?#]/.test(text)) throw new RangeError("the address cannot have a query or a fragment");
  const named = new URL(url);
  if (serverName !== undefined && url.protocol === "https:") named.hostname = serverName;
  return { url, named, socketPath, path: text.split("/").length > 3 ? url.pathname : undefined };
}

/** A dot segment as a lenient server finds one: between slashes of either kind, or before `;`, `?`, `#` or NUL. */
const DOT_SEGMENT = /[/\\]\.\.? *(?:[/\\;?#\0]|$)/;
const DECODINGS = 3;

/** Whether an upstream that decodes the path, even three times over, could find a dot segment in it. */
export function hidesDotSegment(encodedPath: string): boolean {
  let path = encodedPath;
  for (let round = 0; !DOT_SEGMENT.test(path); round++) {
    if (round === DECODINGS || !path.includes("%")) return false;
    path = path
      .replace(/%([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
      .replace(/[\t\n\r]/g, "");
  }
  return true;
}

export function checkPath(request: HttpRequest): void {
  if (hidesDotSegment(request.encodedRest))
    throw new HttpError(400, "The path has a dot segment in disguise.");
}

/** A byte as it is, and any other character as UTF-8. */
function percentEncode(text: string): string {
  const bytes = Buffer.from(text, text > "\xff" ? "utf8" : "latin1");
  return bytes.toString("hex").toUpperCase().replace(/../g, "%$&");
}

export function withoutLastSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : path;
}

/** What follows `base` in a path, or in one with a query or a fragment, if it lies within `base`. */
export function restWithin(base: string, target: string): string | undefined {
  const start = withoutLastSlash(base);
  const rest = target.slice(start.length);
  return target.startsWith(start) && /^(?:[/?#]|$)/.test(rest) ? rest : undefined;
}

type Target = Pick<HttpRequest, "encodedPath" | "encodedRest" | "queryString">;

/** Restores the doubled slashes after the prefix, unless the path as sent differs in more than that from the guarded one. */
export function withSlashesKept(request: Target & Pick<HttpRequest, "target">): Target {
  const { encodedPath, encodedRest, queryString } = request;
  const sent = /^(?:https?:\/\/[^/?]*)?([^?]*)/i.exec(request.target)?.[1] ?? "";
  if (sent === encodedPath || sent.replace(/\/+/g, "/") !== encodedPath) return request;
  const prefix = encodedPath.slice(0, encodedPath.length - encodedRest.length);
  const rest = sent
    .split(/(?<!\/)(?=\/)/)
    .slice(prefix.split("/").length - 1)
    .join("");
  return { encodedPath: prefix + rest, encodedRest: rest, queryString };
}

/** The target to ask the upstream for, in the visitor's own encoding. */
export function upstreamTarget({ path: base }: Upstream, target: Target): string {
  let path = target.encodedPath;
  if (base !== undefined) {
    const { encodedRest } = target;
    path = encodedRest === "" ? base : withoutLastSlash(base) + encodedRest;
  }
  // The upstream might see a host, a slash or an end where the guards saw none.
  if (path.startsWith("//") && !base?.startsWith("//")) path = path.replace(/^\/+/, "/");
  path = path.replace(/[^!"$-[\]-~]/gu, percentEncode);
  const { queryString } = target;
  return queryString === "" ? path : `${path}?${queryString.replace(/[^!"$-~]/gu, percentEncode)}`;
}

/** An upstream calls itself by its own address or by the `Host` that it was sent, and then may add its own port. */
function namesUpstream(origin: string, own: URL, asked: string): boolean {
  if (!URL.canParse(origin, own.href) || !URL.canParse(asked)) return false;
  const named = new URL(origin, own);
  const alias = new URL(asked);
  if (named.origin === own.origin || named.origin === alias.origin) return true;
  if (named.protocol !== own.protocol || named.hostname !== alias.hostname) return false;
  // This sends a plain visitor on to HTTPS. As a path it would lead back here, for ever.
  if (named.protocol === "https:" && alias.protocol === "http:")
    return named.port !== "" && named.port === own.port;
  return [own.port, alias.port].includes(named.port);
}

/**
 * Turns a reference to the upstream into one that works for the visitor, and leaves any other alone.
 * `prefix` is the mount's encoded path. `asked` is the visitor's scheme with the `Host` that was sent on.
 */
export function rewriteLocation(location: string, upstream: Upstream, prefix: string, asked: string): string {
  const origin = /^(?:https?:)?\/\/[^/?#]*/i.exec(location)?.[0] ?? "";
  if (origin === "" && !location.startsWith("/")) return location;
  if (origin !== "" && !namesUpstream(origin, upstream.url, asked)) return location;
  let target = location.slice(origin.length);
  if (upstream.path !== undefined) {
    const rest = restWithin(upstream.path, target);
    if (rest === undefined) return location;
    target = withoutLastSlash(prefix) + rest;
  }
  // Two slashes at the start would name another host.
  return target.replace(/^[/\\\t]*/, "/");
}
