// Keeps the pages of other sites from writing through a visitor's browser.
import { isIP } from "node:net";
import { hostname } from "node:os";
import { domainToASCII } from "node:url";
import { HttpError, type HttpRequest, isSameOrigin, type MountContext } from "plexus-server";
import { hostName, isFromTrustedProxy } from "../../src/internal.js";

const LOOPBACK = /^(?:(?:::ffff:)?127\.|::1$)/;

/** Whether the request could come from a page whose own name has been pointed at this server (DNS rebinding). */
function mayBeRebound(request: HttpRequest): boolean {
  const { scheme, authType, headers, connection } = request;
  // Such a page has neither a certificate for its name nor the password, which a browser keeps by origin.
  if (scheme === "https" || authType === "Basic" || authType === "Digest") return false;
  // Old browsers post forms with no Origin, so on this machine itself every client is held to the rule.
  return (
    headers.origin !== undefined || (LOOPBACK.test(connection.localAddress) && !isFromTrustedProxy(request))
  );
}

/** Gives the check that each write must pass. `named` says that the site answers only to names of its own. */
export function ownPagesOnly(
  names: readonly string[],
  named: boolean,
  context: MountContext,
): (request: HttpRequest) => void {
  const listed = names.map(
    (name) =>
      (/^[^\s/:*]+$/.test(name) && domainToASCII(name)) ||
      context.refuse("names", `"${name}" is not a host name such as files.example.org`),
  );
  const [machine] = hostname().split(".");
  const own = new Set([...listed, "localhost", hostname(), `${machine}`, `${machine}.local`].map(hostName));
  const isOwn = (name: string): boolean =>
    own.has(name) || name.endsWith(".localhost") || name.startsWith("[") || isIP(name) !== 0;

  return (request) => {
    if (!isSameOrigin(request)) throw new HttpError(403, "A page of another site cannot write here.");
    const name = hostName(request.host);
    if (named || isOwn(name) || !mayBeRebound(request)) return;
    const cure = `Use its address, or list the name in the mount's "names".`;
    throw new HttpError(403, `The server does not know ${name} as a name of its own. ${cure}`);
  };
}
