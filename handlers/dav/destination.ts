import { HttpError, type HttpRequest } from "plexus-server";
import { hasEncodedSlash, hostName, parseTarget } from "../../src/internal.js";
import type { Share } from "./share.js";

const portOf = (host: string): string | undefined => /:(\d+)$/.exec(host)?.[1];

/** A proxy in front may change the scheme and drop the port, so only what both name must agree. */
function isSameServer(authority: string, host: string): boolean {
  const [one, other] = [portOf(authority), portOf(host)];
  return hostName(authority.replace(/^.*@/, "")) === hostName(host) && (!one || !other || one === other);
}

/** The path of a URL in a header, once the visitor has passed its guards. */
export async function pathNamed(request: HttpRequest, { gate }: Share, url: string): Promise<string> {
  if (!/^(?:\/(?!\/)|https?:\/\/)/i.test(url))
    throw new HttpError(400, "A URL in a header must start with http:, https: or one slash.");
  const { authority, ...location } = parseTarget(url);
  // RFC 4918 §9.8.5.
  if (authority && !isSameServer(authority, request.host))
    throw new HttpError(502, "The Destination is on another server.");
  if (hasEncodedSlash(location.encodedPath)) throw new HttpError(400, "A name cannot hold a slash.");
  return gate.follow(request, location);
}
