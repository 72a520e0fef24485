// Digest authentication (RFC 7616) against an htdigest file.
import { timingSafeEqual } from "node:crypto";
import { HttpError } from "../http/error.js";
import { andThen, type Maybe } from "../http/maybe.js";
import type { RequestHead } from "../http/request.js";
import type { Logger } from "../system/log/logger.js";
import { type Authenticator, UNLIMITED } from "./authenticator.js";
import { credentialsFor, realmParameter, unauthorized } from "./credentials.js";
import { type DigestResponse, parseDigestResponse } from "./digest-response.js";
import { ALGORITHMS, type DigestUsers, digestHash, parseHtdigest } from "./htdigest.js";
import { issueNonce, nonceExpiry } from "./nonce.js";
import { passwordFile } from "./password-file.js";

export interface DigestOptions {
  file: string;
  realm: string;
  log: Logger;
  /** Signs the nonces. Workers that share a ledger share this too, and a new ledger needs a new secret. */
  secret: Buffer;
  /** Uses up a count, and tells whether it was unused. `expires` is in milliseconds since 1970. */
  claimNonce: (nonce: string, count: number, expires: number) => Maybe<boolean>;
}

/** Whether each request's count was fresh. All guards share this, since a request spends its count once. */
const claims = new WeakMap<RequestHead, Maybe<boolean>>();

/** A client that speaks to a proxy may give the target in full in one place and as a path in the other. */
function originForm(target: string): string {
  return target.replace(/^https?:\/\/[^/?]*\/?/i, "/");
}

/** RFC 7616 §3.4.1. An unknown user costs the same hashes as a known one. */
function provesPassword(answer: DigestResponse, method: string, { users }: DigestUsers): boolean {
  const algorithm = ALGORITHMS.find((name) => name === answer.algorithm);
  if (!algorithm) return false;
  const hash = (...parts: string[]): string => digestHash(algorithm, Buffer.from(parts.join(":"), "latin1"));
  const { user, nonce, nc, cnonce, qop, uri, response } = answer;
  const standIn = hash("");
  const stored = users.get(user)?.[algorithm];
  const expected = Buffer.from(hash(stored ?? standIn, nonce, nc, cnonce, qop, hash(method, uri)));
  const given = Buffer.from(response);
  return given.length === expected.length && timingSafeEqual(given, expected) && stored !== undefined;
}

export function digestAuthenticator({ file, realm, log, secret, claimNonce }: DigestOptions): Authenticator {
  const opening = `Digest ${realmParameter(realm)}, qop="auth"`;
  const currentUsers = passwordFile(file, log, (text, warn) => parseHtdigest(text, realm, warn));

  function challenge({ offered }: DigestUsers, { stale = false } = {}): HttpError {
    const ending = `nonce="${issueNonce(secret)}", charset=UTF-8${stale ? ", stale=true" : ""}`;
    return unauthorized(offered.map((algorithm) => `${opening}, algorithm=${algorithm}, ${ending}`));
  }

  function isFresh(head: RequestHead, { nonce, nc }: DigestResponse): Maybe<boolean> {
    const known = claims.get(head);
    if (known !== undefined) return known;
    const expires = nonceExpiry(nonce, secret);
    if (expires === undefined || expires <= Date.now()) return false;
    const claim = andThen(claimNonce(nonce, Number.parseInt(nc, 16), expires), (fresh) => {
      claims.set(head, fresh);
      return fresh;
    });
    claims.set(head, claim);
    return claim;
  }

  return (head, attempts = UNLIMITED) => {
    const users = currentUsers();
    const credentials = credentialsFor("digest", head);
    if (credentials === undefined) throw challenge(users);
    const answer = parseDigestResponse(credentials);
    if (originForm(answer.uri) !== originForm(head.target)) {
      throw new HttpError(400, "The Digest credentials were made for another URI.");
    }
    if (answer.realm !== realm) throw challenge(users);
    if (!provesPassword(answer, head.method, users)) {
      return andThen(attempts.wrong(head), () => {
        throw challenge(users);
      });
    }
    // First, since even `stale` would tell a guesser that the password was right.
    const freshness = andThen(attempts.right(answer.user), () => isFresh(head, answer));
    return andThen(freshness, (fresh) => {
      // The password was right, so the client may try a new nonce without asking its user.
      if (!fresh) throw challenge(users, { stale: true });
      return answer.user;
    });
  };
}
