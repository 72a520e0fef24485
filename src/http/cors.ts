// Cross-origin resource sharing, as the Fetch standard defines it (§3.2).
import { HttpError } from "./error.js";
import { type FieldsInit, isToken, listMembers } from "./fields.js";
import { memoized, overlaid } from "./overlay.js";
import { Reply } from "./reply.js";
import type { RequestHead } from "./request.js";

export const ANY_ORIGIN = "*";

export interface CorsPolicy {
  /** As browsers write them, or with `*.` before the host for all names below it, or `ANY_ORIGIN`. */
  readonly origins: readonly string[];
  readonly credentials: boolean;
  /** Any, where these two are absent. */
  readonly methods?: readonly string[] | undefined;
  readonly headers?: readonly string[] | undefined;
  readonly expose: readonly string[];
  readonly maxAge: number;
}

const PREFLIGHT_VARY = "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";

export function isPreflight({ method, headers }: RequestHead): boolean {
  return (
    method === "OPTIONS" &&
    headers.origin !== undefined &&
    headers["access-control-request-method"] !== undefined
  );
}

function covers(pattern: string, origin: string): boolean {
  const [scheme = "", parent] = pattern.split("*");
  if (parent === undefined) return origin === pattern;
  return (
    origin.startsWith(scheme) &&
    origin.endsWith(parent) &&
    /^[\w.-]+$/.test(origin.slice(scheme.length, -parent.length))
  );
}

/** One mount's policy. It has the last word: what a handler or an upstream allows by itself is replaced. */
export class Cors {
  readonly policy: CorsPolicy;
  readonly #forAny: ((reply: Reply) => Reply) | undefined;

  constructor(policy: CorsPolicy) {
    this.policy = policy;
    const isOpen = policy.origins.includes(ANY_ORIGIN);
    this.#forAny = isOpen ? memoized((reply) => overlaid(reply, this.#fields(ANY_ORIGIN))) : undefined;
  }

  /** The reply with the fields that let this request's origin read it, or with none if it may not. */
  mark({ headers }: RequestHead, reply: Reply): Reply {
    if (this.#forAny) return this.#forAny(reply);
    return overlaid(reply, this.#fields(this.#allows(headers.origin) ? headers.origin : undefined));
  }

  /** The answer to a preflight, which is yet to be marked. The browser compares the lists with what it wants. */
  preflight({ headers }: RequestHead): Reply {
    const { methods, headers: names, maxAge } = this.policy;
    if (!this.#allows(headers.origin))
      throw new HttpError(403, "Pages of that origin may not use this address.");
    const method = headers["access-control-request-method"] ?? "";
    const asked = listMembers(headers["access-control-request-headers"]);
    if (![method, ...asked].every(isToken))
      throw new HttpError(400, "The preflight names a method or a header that cannot exist.");
    return new Reply(null, {
      status: 204,
      headers: {
        "access-control-allow-methods": methods?.join(", ") ?? method,
        "access-control-allow-headers": (names ?? asked).join(", ") || undefined,
        "access-control-max-age": Math.floor(maxAge / 1000),
        vary: PREFLIGHT_VARY,
      },
    });
  }

  #allows(origin: string | undefined): boolean {
    return this.#forAny !== undefined || this.policy.origins.some((pattern) => covers(pattern, origin ?? ""));
  }

  #fields(origin: string | undefined): FieldsInit {
    const { credentials, expose } = this.policy;
    return {
      "access-control-allow-origin": origin,
      "access-control-allow-credentials": origin && credentials ? "true" : undefined,
      // An upstream's own list stands, unless the config has one.
      ...(origin && expose.length > 0 && { "access-control-expose-headers": expose.join(", ") }),
      vary: "Origin",
    };
  }
}
