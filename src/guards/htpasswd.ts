import { parseDigestEntry } from "./htdigest.js";
import { passwordLines, type Warn } from "./password-file.js";

export type Scheme = "bcrypt" | "md5-crypt" | "sha-crypt" | "sha1";

export interface PasswordHash {
  readonly scheme: Scheme;
  readonly hash: string;
}

/** Costs are bounded, to 17 for bcrypt and under ten million rounds, since one check holds up the others. */
const SCHEMES: readonly (readonly [Scheme, RegExp])[] = [
  ["bcrypt", /^\$2[aby]\$(?:0[4-9]|1[0-7])\$[./A-Za-z0-9]{53}$/],
  ["md5-crypt", /^\$(?:apr)?1\$[!-#%-~]{1,8}\$[./A-Za-z0-9]{22}$/],
  ["sha-crypt", /^\$5\$(?:rounds=[1-9]\d{3,6}\$|(?!rounds=))[!-#%-~]{0,16}\$[./A-Za-z0-9]{43}$/],
  ["sha-crypt", /^\$6\$(?:rounds=[1-9]\d{3,6}\$|(?!rounds=))[!-#%-~]{0,16}\$[./A-Za-z0-9]{86}$/],
  ["sha1", /^\{SHA\}[+/A-Za-z0-9]{27}=$/],
];

/** Why a hash cannot be used, in words that give none of it away. */
function faultOf(rest: string): string {
  if (parseDigestEntry(rest)) return "the line is for Digest, not Basic";
  const label = /^(?:\$[a-z0-9-]{1,16}\$|\{[A-Z0-9.-]{1,16}\})/.exec(rest)?.[0];
  if (label === undefined) return "plain text and DES crypt are not accepted";
  const known = /^(?:\$(?:2[aby]|apr1|[156])\$|\{SHA\})$/.test(label);
  return known ? `the ${label} hash is damaged, or too costly to check` : `the scheme ${label} is unknown`;
}

/** Reads `user:hash` lines. As in Apache, a user's first line counts, and a third field is a comment. */
export function parseHtpasswd(text: string, warn: Warn): Map<string, PasswordHash> {
  const users = new Map<string, PasswordHash>();
  const firstLines = new Map<string, number>();
  for (const { user, rest, line } of passwordLines(text, warn)) {
    if (firstLines.has(user)) {
      warn(`this line is ignored: "${user}" is already on line ${firstLines.get(user)}`, line);
      continue;
    }
    firstLines.set(user, line);
    const [hash = ""] = rest.split(":", 1);
    const scheme = SCHEMES.find(([, shape]) => shape.test(hash))?.[0];
    if (scheme) users.set(user, { scheme, hash });
    else warn(`"${user}" cannot log in: ${faultOf(rest)}. Set the password with "plexus passwd"`, line);
  }
  return users;
}
