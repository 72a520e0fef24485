// Where a proxy mount leads, and how paths map there and back.
import { HttpError, type HttpRequest } from "plexus-server";

export interface Upstream {
  /** The scheme, host and port. A Unix socket counts as `http://localhost`. */
  readonly url: URL;
  readonly socketPath: string | undefined;
  /** The path that replaces the mount's prefix, if `to` has one. */
  readonly path: string | undefined;
}

/** Reads `to`. A mistake is a RangeError. */
export function parseUpstream(to: string): Upstream {
  const [, socketPath, socketRest = ""] = /^unix:([^:]+)(?::(\/.*))?$/.exec(to) ?? [];
  const text = socketPath === undefined ? to : `http://localhost${socketRest}`;
  if (!/^https?:\/\/[^/\\]/i.test(text) || !URL.canParse(text)) {
    throw new RangeError(`"${to}" is not an address such as http://127.0.0.1:3000/ or unix:/run/app.sock`);
  }
  const url = new URL(text);
  if (url.username || url.password) {
    throw new RangeError("the address cannot hold a password: send Authorization with `requestHeaders`");
  }
  if (/[?#]/.test(text)) throw new RangeError("the address cannot have a query or a fragment");
  return { url, socketPath, path: text.split("/").length > 3 ? url.pathname : undefined };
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

function escapeByte(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

function withoutLastSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : path;
}

/** The target to ask the upstream for, in the visitor's own encoding. */
export function upstreamTarget(
  { path: base }: Upstream,
  { encodedPath, encodedRest, queryString }: Pick<HttpRequest, "encodedPath" | "encodedRest" | "queryString">,
): string {
  if (hidesDotSegment(encodedRest)) throw new HttpError(400, "The path has a dot segment in disguise.");
  let path = encodedPath;
  if (base !== undefined) path = encodedRest === "" ? base : withoutLastSlash(base) + encodedRest;
  // No URL holds these bare, and the upstream might see a slash or an end where the guards saw neither.
  path = path.replace(/[\\#]/g, escapeByte);
  return queryString === "" ? path : `${path}?${queryString.replace(/[\0- #]/g, escapeByte)}`;
}

/** An upstream calls itself by its own address or by the `Host` that it was sent, and then may add its own port. */
function namesUpstream(origin: string, own: URL, asked: string): boolean {
  if (!URL.canParse(origin, own.href) || !URL.canParse(asked)) return false;
  const named = new URL(origin, own);
  const alias = new URL(asked);
  if (named.origin === own.origin || named.origin === alias.origin) return true;
  return (
    named.protocol === own.protocol &&
    named.hostname === alias.hostname &&
    [own.port, alias.port].includes(named.port)
  );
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
    const base = withoutLastSlash(upstream.path);
    if (!target.startsWith(base) || !/^(?:[/?#]|$)/.test(target.slice(base.length))) return location;
    target = withoutLastSlash(prefix) + target.slice(base.length);
  }
  // Two slashes at the start would name another host.
  return target.replace(/^[/\\\t]*/, "/");
}
