import { HttpError } from "plexus-server";
import type { Member } from "./member.js";

/** A 502 or a 504. Only the log sees what happened. */
export class UpstreamFault extends HttpError {
  /** A `stale` connection was closed or spoilt while it was kept, which says nothing against its member. */
  readonly kind: "broken" | "silent" | "stale";

  /** `what` completes "the upstream ...". */
  constructor({ address }: Member, kind: UpstreamFault["kind"], what: string) {
    const isSilent = kind === "silent";
    const outcome = isSilent ? "took too long" : "gave no usable answer";
    super(isSilent ? 504 : 502, `The server behind this one ${outcome}.`, {
      cause: `the upstream ${address} ${what}`,
    });
    this.kind = kind;
  }
}

export function describeFailure(error: NodeJS.ErrnoException | undefined): string {
  if (!error) return "closed the connection before its answer was whole";
  const advice = error.code === "ERR_TLS_CERT_ALTNAME_INVALID" ? "; set `serverName` to its name" : "";
  return `failed: ${error.message.trim() || error.code}${advice}`;
}
