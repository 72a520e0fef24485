// The thread that checks passwords. It answers each message with a boolean, in order.
import { createHash, timingSafeEqual } from "node:crypto";
import { parentPort } from "node:worker_threads";
import apacheMd5 from "apache-md5";
import { hashSync } from "bcryptjs";
import type { PasswordHash, Scheme } from "./htpasswd.js";
import { shaCrypt } from "./sha-crypt.js";

export interface HashJob extends PasswordHash {
  readonly password: string;
}

// Its own declarations describe a default export that it does not have.
const md5Crypt = apacheMd5 as unknown as (password: string, model: string) => string;

/** Each hashes a password with the salt and cost of `model`. */
const HASHERS: Record<Scheme, (password: string, model: string) => string> = {
  bcrypt: hashSync,
  // The library reads one byte from each character.
  "md5-crypt": (password, model) => md5Crypt(Buffer.from(password).toString("latin1"), model),
  "sha-crypt": (password, model) => shaCrypt(Buffer.from(password), model),
  sha1: (password) => `{SHA}${createHash("sha1").update(password).digest("base64")}`,
};

parentPort?.on("message", ({ scheme, hash, password }: HashJob) => {
  const expected = Buffer.from(hash);
  const actual = Buffer.from(HASHERS[scheme](password, hash));
  parentPort?.postMessage(actual.length === expected.length && timingSafeEqual(actual, expected));
});
