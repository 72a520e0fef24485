// The header fields that name URLs: the upstream's in its answers, and the visitor's in a WebDAV request.
import type { Fields } from "./fields.js";
import { hidesDotSegment, restWithin, rewriteLocation, type Upstream, withoutLastSlash } from "./upstream.js";

/** The two sides of a mount, for one request. */
export interface Sides {
  readonly upstream: Upstream;
  /** All members of the group. One may send a visitor to another. */
  readonly peers: readonly Upstream[];
  /** The mount's encoded path. */
  readonly prefix: string;
  /** The visitor's scheme and host. */
  readonly origin: string;
  /** The visitor's scheme with the `Host` that was sent on. */
  readonly asked: string;
}

function toPath(url: string, { upstream, peers, prefix, asked }: Sides): string {
  const path = rewriteLocation(url, upstream, prefix, asked);
  if (path !== url || /^\/(?!\/)/.test(url)) return path;
  const tries = peers.map((peer) => rewriteLocation(url, peer, prefix, peer.url.origin));
  return tries.find((each) => each !== url) ?? url;
}

/** A whole URL stays whole, since programs fetch these as they are. */
function toUrl(url: string, sides: Sides): string {
  const path = toPath(url, sides);
  return path !== url && /^https?:/i.test(url) ? sides.origin + path : path;
}

/** RFC 8288 §3. Brackets within a quoted parameter hold no URL. */
function toLinks(value: string, sides: Sides): string {
  return value.replace(/"(?:[^"\\]|\\.)*"?|<([^<>]*)>/g, (whole, url?: string) =>
    url === undefined ? whole : `<${toUrl(url, sides)}>`,
  );
}

function toRefresh(value: string, sides: Sides): string {
  const start = /^[\d.]+[ \t;,]+(?:url *= *)?(['"]?)/i.exec(value);
  if (!start) return value;
  const [{ length }, quote] = start as unknown as [string, string];
  const end = quote && value.includes(quote, length) ? value.indexOf(quote, length) : value.length;
  return value.slice(0, length) + toUrl(value.slice(length, end), sides) + value.slice(end);
}

/** `/` reaches the mount as it is, and a `__Host-` cookie must keep it. */
function cookiePath(path: string, { upstream, prefix }: Sides): string {
  if (upstream.path === undefined || path === "/" || !path.startsWith("/")) return path;
  const base = withoutLastSlash(upstream.path);
  const rest = restWithin(base, path);
  // An application that has been told of the prefix names it already.
  const isPublic = prefix !== "/" && restWithin(prefix, path) !== undefined;
  if (rest === undefined) return !isPublic && restWithin(path, base) !== undefined ? prefix : path;
  return base === "" && isPublic ? path : withoutLastSlash(prefix) + rest || "/";
}

/** RFC 6265 §5.1.3. */
function domainMatches(host: string, domain: string): boolean {
  return `.${host}`.endsWith(`.${domain.replace(/^\./, "").toLowerCase()}`);
}

/** A browser refuses a cookie for the upstream's domain. Without `Domain`, it belongs to the visitor's host. */
function toCookie(cookie: string, sides: Sides): string {
  return cookie.replace(
    /(;[ \t]*(path|domain)[ \t]*=)([^;]*)/gi,
    (whole, start, name: string, given: string) => {
      const value = given.trim();
      if (name.toLowerCase() === "path") return start + cookiePath(value, sides);
      const isOwn = [sides.upstream.url, sides.upstream.named].some(({ hostname }) =>
        domainMatches(hostname, value),
      );
      return isOwn && !domainMatches(new URL(sides.origin).hostname, value) ? "" : whole;
    },
  );
}

const MAPPINGS = new Map<string, (value: string, sides: Sides) => string>([
  ["location", toPath],
  ["content-location", toPath],
  ["link", toLinks],
  ["refresh", toRefresh],
  ["set-cookie", toCookie],
  ...[
    "content-base",
    "operation-location",
    "service-worker-allowed",
    "sourcemap",
    "x-sourcemap",
    "x-pingback",
  ].map((name) => [name, toUrl] as const),
]);

/** Makes the upstream's URLs in `fields` work for the visitor. `sides` is called only if there may be one. */
export function mapToVisitor(fields: Fields, sides: () => Sides): Fields {
  for (const name in fields) {
    const map = MAPPINGS.get(name);
    if (!map) continue;
    const value = fields[name] as string | string[];
    const both = sides();
    fields[name] = typeof value === "string" ? map(value, both) : value.map((each) => map(each, both));
  }
  return fields;
}

function toUpstream(reference: string, { upstream, prefix, origin, asked }: Sides): string {
  if (!/^(?:https?:|\/)/i.test(reference) || !URL.canParse(reference, origin)) return reference;
  const { host, pathname, search } = new URL(reference, origin);
  const rest = host === new URL(origin).host ? restWithin(prefix, pathname) : undefined;
  if (rest === undefined || hidesDotSegment(rest)) return reference;
  const path = upstream.path === undefined ? pathname : withoutLastSlash(upstream.path) + rest || "/";
  if (reference.startsWith("/")) return path + search;
  return (asked === origin ? origin : asked.replace(/^https?:/, upstream.url.protocol)) + path + search;
}

/** RFC 4918 §10.3 and §10.4: the other resources that a request names, as the upstream knows them. */
export function mapToUpstream(fields: Fields, sides: Sides): Fields {
  const { destination, if: conditions } = fields;
  const mapped = { ...fields };
  if (typeof destination === "string") mapped.destination = toUpstream(destination, sides);
  if (typeof conditions === "string")
    mapped.if = conditions.replace(/<([^<>]*)>/g, (_, url: string) => `<${toUpstream(url, sides)}>`);
  return mapped;
}
