// Basic authentication (RFC 7617) against an htpasswd file.
import { createHash, hash, randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { andThen, type Maybe } from "../http/maybe.js";
import type { Logger } from "../system/log/logger.js";
import { type Authenticator, UNLIMITED } from "./authenticator.js";
import { checkPassword } from "./check-password.js";
import { credentialsFor, decodeCredential, realmParameter, unauthorized } from "./credentials.js";
import { type PasswordHash, parseHtpasswd } from "./htpasswd.js";
import { passwordFile, type Warn } from "./password-file.js";

/** For the name and password together, in bytes. SHA-crypt's work grows with the square of the length. */
export const LONGEST_LOGIN = 1024;
const REMEMBERED = 4096;

export interface BasicOptions {
  file: string;
  /** Used in place of the file's content. */
  lines?: string | undefined;
  realm: string;
  log: Logger;
}

/** The user's name, or `false` for a refusal. */
type Verdict = string | false;

export function parseBasic(credentials: string): { user: string; password: string } | undefined {
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(credentials)) return undefined;
  const bytes = Buffer.from(credentials, "base64");
  const colon = bytes.indexOf(":");
  // bcrypt ends a password with a NUL and repeats it, so "a\0a" would pass for "a".
  if (colon < 0 || bytes.length > LONGEST_LOGIN || bytes.includes(0)) return undefined;
  return {
    user: decodeCredential(bytes.subarray(0, colon)).normalize(),
    password: decodeCredential(bytes.subarray(colon + 1)),
  };
}

/** One version of the file, with what has been checked against it. A change of the file drops it all. */
class UserTable {
  readonly #users: ReadonlyMap<string, PasswordHash>;
  readonly #hashes: readonly PasswordHash[];
  readonly #decoyKey: string;
  /** The caches are keyed by a salted hash, so that they hold no password. */
  readonly #salt = randomBytes(16).toString("hex");
  readonly #accepted = new LRUCache<string, string>({ max: REMEMBERED });
  /** Kept apart, so that a stream of guesses cannot push out those who have logged in. */
  readonly #refused = new LRUCache<string, false>({ max: REMEMBERED });
  readonly #running = new Map<string, Promise<Verdict>>();

  constructor(users: ReadonlyMap<string, PasswordHash>) {
    this.#users = users;
    this.#hashes = [...users.values()];
    this.#decoyKey = hash("sha256", JSON.stringify(this.#hashes));
  }

  /**
   * Verdicts are cached for each visitor apart. Otherwise, in a burst of guesses, a password that someone else had
   * logged in with would be accepted from the cache before the wrong ones had been hashed and counted.
   */
  verify(credentials: string, visitor: string): Maybe<Verdict> {
    const key = hash("sha256", `${this.#salt} ${visitor} ${credentials}`, "base64");
    return (
      this.#accepted.get(key) ??
      this.#refused.get(key) ??
      this.#running.get(key) ??
      this.#check(key, credentials)
    );
  }

  #check(key: string, credentials: string): Maybe<Verdict> {
    const login = parseBasic(credentials);
    if (!login) return false;
    const { user, password } = login;
    const decoy = this.#decoyFor(user);
    if (!decoy) return false;
    const own = this.#users.get(user);
    const verdict = checkPassword({ ...(own ?? decoy), password })
      .then((matches) => {
        const result = matches && own !== undefined && user;
        if (result === false) this.#refused.set(key, result);
        else this.#accepted.set(key, result);
        return result;
      })
      .finally(() => this.#running.delete(key));
    this.#running.set(key, verdict);
    return verdict;
  }

  /** An unknown name costs what some real user does: always the same one, on every worker. */
  #decoyFor(user: string): PasswordHash | undefined {
    const pick = createHash("sha256").update(this.#decoyKey).update(user).digest().readUInt32BE();
    return this.#hashes[pick % this.#hashes.length];
  }
}

export function basicAuthenticator({ file, lines, realm, log }: BasicOptions): Authenticator {
  const challenge = `Basic ${realmParameter(realm)}, charset="UTF-8"`;
  const parse = (text: string, warn: Warn): UserTable => new UserTable(parseHtpasswd(text, warn));
  const fixed = lines === undefined ? undefined : parse(lines, log.warn);
  const currentTable = fixed ? () => fixed : passwordFile(file, log, parse);
  const refuse = (): never => {
    throw unauthorized(challenge);
  };
  return (head, attempts = UNLIMITED) => {
    const table = currentTable();
    const credentials = credentialsFor("basic", head) ?? refuse();
    const verdict = andThen(attempts.begin(credentials), () => table.verify(credentials, attempts.visitor));
    return andThen(verdict, (user) =>
      user === false
        ? andThen(attempts.wrong(head, credentials), refuse)
        : andThen(attempts.right(credentials), () => user),
    );
  };
}
