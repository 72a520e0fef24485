import { createHash } from "node:crypto";
import { passwordLines, type Warn } from "./password-file.js";

/** The stronger first, as challenges are sent (RFC 7616 §3.7). */
export const ALGORITHMS = ["SHA-256", "MD5"] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

export interface DigestUsers {
  /** Each user's hash of `user:realm:password`, in lower-case hex. */
  readonly users: ReadonlyMap<string, Partial<Record<Algorithm, string>>>;
  readonly offered: readonly Algorithm[];
}

export function digestHash(algorithm: Algorithm, bytes: Buffer): string {
  return createHash(algorithm === "MD5" ? "md5" : "sha256")
    .update(bytes)
    .digest("hex");
}

/** Reads the `realm:hash` that follows a user's name. The hash's length tells its algorithm. */
export function parseDigestEntry(
  rest: string,
): { realm: string; algorithm: Algorithm; hash: string } | undefined {
  const colon = rest.lastIndexOf(":");
  const hash = rest.slice(colon + 1).toLowerCase();
  if (colon < 0 || !/^(?:[0-9a-f]{32}){1,2}$/.test(hash)) return undefined;
  return { realm: rest.slice(0, colon), algorithm: hash.length === 32 ? "MD5" : "SHA-256", hash };
}

/** A browser picks an algorithm before it knows the user, so only one that every user has is safe to offer. */
function algorithmsToOffer(users: DigestUsers["users"], warn: Warn): readonly Algorithm[] {
  const hashes = [...users.values()];
  const common = ALGORITHMS.filter((algorithm) => hashes.every((user) => user[algorithm]));
  if (common.length > 0) return common;
  warn(
    'some users have only MD5 and some only SHA-256, so browsers will lock some out. "plexus passwd --digest" writes both',
  );
  return ALGORITHMS;
}

/** Reads the `user:realm:hash` lines of one realm. A user's first line for each algorithm counts. */
export function parseHtdigest(text: string, realm: string, warn: Warn): DigestUsers {
  const users = new Map<string, Partial<Record<Algorithm, string>>>();
  let otherRealm: string | undefined;
  for (const { user, rest, line } of passwordLines(text, warn)) {
    const entry = parseDigestEntry(rest);
    if (!entry) {
      const fault = "the line is not user:realm:hash with an MD5 or SHA-256 hash";
      warn(`"${user}" cannot log in: ${fault}. Set the password with "plexus passwd --digest"`, line);
    } else if (entry.realm === realm) users.set(user, { [entry.algorithm]: entry.hash, ...users.get(user) });
    else otherRealm ??= entry.realm;
  }
  if (users.size === 0 && otherRealm !== undefined) {
    warn(`nobody can log in: no line has the realm "${realm}". Did you mean realm: "${otherRealm}"?`);
  }
  return { users, offered: algorithmsToOffer(users, warn) };
}
