import { existsSync } from "node:fs";
import { genSalt, hash } from "bcryptjs";
import { digestHash, parseDigestEntry } from "../guards/htdigest.js";
import { LARGEST_PASSWORD_FILE, parseLine } from "../guards/password-file.js";
import { readWhole } from "../system/files/file-cache.js";
import { realPath } from "../system/locks/real-path.js";
import { seize } from "../system/locks/seize.js";
import { decodeText } from "../text/decode.js";
import { reasonOf } from "../text/errors.js";
import { askPassword } from "./ask-password.js";
import { replaceFile } from "./replace-file.js";

const BCRYPT_COST = 10;
const BCRYPT_BYTES = 72;
const LONGEST_NAME = 255;

export interface PasswdOptions {
  /** The realm, for a Digest file. */
  digest?: string;
  delete?: boolean;
}

function checkName(kind: string, name: string): void {
  if (name === "") throw new Error(`the ${kind} is empty`);
  if (/[:\p{Cc}]/u.test(name)) throw new Error(`a ${kind} cannot hold a colon or a control character`);
  if (Buffer.byteLength(name) > LONGEST_NAME) throw new Error(`a ${kind} has at most ${LONGEST_NAME} bytes`);
}

async function newLines(user: string, realm: string | undefined): Promise<string[]> {
  const password = await askPassword();
  if (password === "") throw new Error("the password is empty");
  if (/\p{Cc}/u.test(password)) throw new Error("a password cannot hold a control character");
  if (realm !== undefined) {
    // MD5 goes first, since Apache reads only a user's first line.
    const login = Buffer.from(`${user}:${realm}:${password}`);
    return (["MD5", "SHA-256"] as const).map(
      (algorithm) => `${user}:${realm}:${digestHash(algorithm, login)}`,
    );
  }
  if (Buffer.byteLength(password) > BCRYPT_BYTES) {
    throw new Error(`bcrypt reads only ${BCRYPT_BYTES} bytes of a password; choose a shorter one`);
  }
  // $2y$ is the same algorithm as $2b$, under the name that htpasswd gives it.
  const salt = (await genSalt(BCRYPT_COST)).replace("$2b$", () => "$2y$");
  return [`${user}:${await hash(password, salt)}`];
}

/** A line of the wrong kind would lock its user out, and might replace one that works. */
function checkKind(lines: string[], realm: string | undefined): void {
  const entries = lines.flatMap((line) => parseLine(line) ?? []);
  const isDigest = entries.map(({ rest }) => parseDigestEntry(rest) !== undefined);
  if (entries.length === 0 || isDigest.includes(realm !== undefined)) return;
  throw new Error(
    realm === undefined
      ? "it is a Digest file; add --digest REALM"
      : "it is not a Digest file; leave out --digest",
  );
}

/** Puts `fresh` where the user's first line was, or at the end, and drops their other lines. */
function edit(lines: string[], user: string, realm: string | undefined, fresh: string[]): string[] {
  const isTheirs = (line: string): boolean => {
    const entry = parseLine(line);
    return entry?.user === user && (realm === undefined || parseDigestEntry(entry.rest)?.realm === realm);
  };
  if (fresh.length > 0) checkKind(lines, realm);
  const first = lines.findIndex(isTheirs);
  if (first < 0 && fresh.length > 0) return [...lines, ...fresh];
  if (first < 0)
    throw new Error(`it has no user "${user}"${realm === undefined ? "" : ` in the realm "${realm}"`}`);
  const comment = realm === undefined ? (/^[^:]*:[^:]*(:.*)/.exec(lines[first] ?? "")?.[1] ?? "") : "";
  return lines.flatMap((line, index) => {
    if (index === first) return fresh.map((text) => text + comment);
    return isTheirs(line) ? [] : line;
  });
}

async function rewrite(path: string, change: (lines: string[]) => string[]): Promise<void> {
  const old = existsSync(path) ? readWhole(path, LARGEST_PASSWORD_FILE) : undefined;
  const lines = old ? decodeText(old.bytes).split("\n") : [];
  if (lines.at(-1) === "") lines.pop();
  await replaceFile(path, [...change(lines), ""].join("\n"), old?.stats);
}

/** `plexus passwd`: adds, changes or removes one user of an htpasswd or htdigest file. */
export async function passwd(file: string, user: string, options: PasswdOptions): Promise<void> {
  const name = user.normalize();
  const realm = options.digest;
  checkName("user name", name);
  if (name !== name.trim() || name.startsWith("#")) {
    throw new Error("a user name cannot start with # or a space, or end with a space");
  }
  if (realm !== undefined) checkName("realm", realm);
  if (options.delete && !existsSync(file)) throw new Error(`cannot change ${file}: there is no such file`);
  const fresh = options.delete ? [] : await newLines(name, realm);
  try {
    const path = realPath(file);
    await seize(path, () => rewrite(path, (lines) => edit(lines, name, realm, fresh)));
  } catch (cause) {
    throw new Error(`cannot change ${file}: ${reasonOf(cause)}`, { cause });
  }
}
