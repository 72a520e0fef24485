import { domainToASCII } from "node:url";
import { HttpError } from "./error.js";
import { type NormalPath, normalisePath } from "./path.js";

export interface Target extends NormalPath {
  readonly queryString: string;
  /** The host of a target in absolute form, which overrides `Host` (RFC 9112 §3.2.2). */
  readonly authority: string | undefined;
}

export function parseTarget(target: string): Target {
  let rest = target;
  let authority: string | undefined;
  if (!target.startsWith("/")) {
    const absolute = /^https?:\/\/([^/?#]+)\/?/i.exec(target);
    if (!absolute) throw new HttpError(400, "The request's target is neither a path nor an http URL.");
    authority = absolute[1];
    rest = `/${target.slice(absolute[0].length)}`;
  }
  if (rest.includes("#")) throw new HttpError(400, "A request's target has no fragment; write # as %23.");
  const mark = rest.indexOf("?");
  const { path, encodedPath } = normalisePath(mark < 0 ? rest : rest.slice(0, mark));
  return { path, encodedPath, queryString: mark < 0 ? "" : rest.slice(mark + 1), authority };
}

const HOST = /^(?:[\w.~-]{1,255}|\[[0-9A-Fa-f:.]{2,45}\])(?::\d{0,5})?$/;
let lastValid: string | undefined;

/** RFC 9110 §7.2, narrowed to what can be put in a URL as it is. */
export function isValidHost(host: string): boolean {
  if (host === lastValid) return true;
  if (!HOST.test(host) || !URL.canParse(`http://${host}`)) return false;
  lastValid = host;
  return true;
}

/** A host without its port, in the one spelling that `hosts` is looked up by. */
export function hostName(host: string): string {
  return host.toLowerCase().replace(/\.?(?::\d*)?$/, "");
}

/** A name from the config as clients send it: in lower case, and `bücher.test` as `xn--bcher-kva.test`. */
export function asciiHost(name: string): string {
  return /\P{ASCII}/u.test(name) ? domainToASCII(name) : name.toLowerCase();
}

/** Finds a name among exact names and wildcards. `*.example.org` covers any depth, and the longest wins. */
export function byHostName<T>(table: ReadonlyMap<string, T>, name: string): T | undefined {
  let found = table.get(name);
  for (let dot = name.indexOf("."); !found && dot >= 0; dot = name.indexOf(".", dot + 1)) {
    found = table.get(`*${name.slice(dot)}`);
  }
  return found;
}

export function joinHostPort(address: string, port: number): string {
  return `${address.includes(":") ? `[${address}]` : address}:${port}`;
}
