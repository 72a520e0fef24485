// Which methods go on to the upstream.
import { HttpError, type HttpRequest } from "plexus-server";
import { isToken } from "../../src/internal.js";
import { type Fields, foldFieldName } from "./fields.js";

/** RFC 9110 §9.2.2, and the safe methods of WebDAV and QUERY. */
const IDEMPOTENT = new Set("GET HEAD OPTIONS TRACE PUT DELETE PROPFIND REPORT SEARCH QUERY".split(" "));
const ECHOES = /\bTRAC[EK]\b/i;
/** The fields in which frameworks let a request name another method than its own. */
const OVERRIDES = /^x-(?:http-method(?:-override)?|method-override)$/;

export const isIdempotent = (method: string): boolean => IDEMPOTENT.has(method);

/** RFC 9110 §9.3.8: the answer to TRACE, and to IIS's TRACK, shows the visitor the fields that the upstream got. */
export function refuseEcho({ method, headers }: HttpRequest): void {
  const asksForEcho = ([name, value = ""]: [string, string | undefined]): boolean =>
    ECHOES.test(value) && OVERRIDES.test(foldFieldName(name));
  if (!ECHOES.test(method) && !Object.entries(headers).some(asksForEcho)) return;
  throw new HttpError(405, "TRACE and TRACK are not passed on here.", {
    headers: { allow: "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS" },
  });
}

/** HTTP/2 takes a method in any case, and an upstream may read it in capitals: not the one that the guards saw. */
export function checkMethod(method: string): void {
  if (method !== method.toUpperCase() || !isToken(method))
    throw new HttpError(501, "A method must be in capitals here.");
}

/** RFC 9110 §7.6.2: counts this hop, and says whether the request may make another. */
export function mayForward(method: string, fields: Fields): boolean {
  const hops = method === "OPTIONS" || method === "TRACE" ? fields["max-forwards"] : undefined;
  if (typeof hops !== "string" || !/^\d{1,9}$/.test(hops)) return true;
  fields["max-forwards"] = String(Number(hops) - 1);
  return Number(hops) > 0;
}
