import type { Maybe } from "../http/maybe.js";
import type { RequestHead } from "../http/request.js";

/** One address's tries at a password. Each call throws a 429 if it has had too many wrong ones. */
export interface Attempts {
  /** The address, as it is counted. */
  readonly visitor: string;
  /** Called before a costly check, so that none is made for a request that would get a 429 anyway. */
  begin(proof: string): Maybe<void>;
  /** Records a login. `proof` identifies it in later requests: Basic's credentials, or Digest's user name. */
  right(proof: string): Maybe<void>;
  /** Counts once for a request, however many guards it meets; and not at all for a `proof` that was once right. */
  wrong(head: RequestHead, proof?: string): Maybe<void>;
}

export const UNLIMITED: Attempts = { visitor: "", begin() {}, right() {}, wrong() {} };

/**
 * Gives the name of the user who sent a request, or fails with an `HttpError`: 401 with the challenges,
 * 400 for broken credentials, 500 or 503 if nobody can be checked. It may be asked about one head many times.
 */
export type Authenticator = (head: RequestHead, attempts?: Attempts) => Maybe<string>;
