// SHA-crypt, the `$5$` and `$6$` hashes. The unixcrypt package is no substitute: it refuses the right
// password when its length is a multiple of the digest's, as that of a generated one often is.
import { createHash } from "node:crypto";

const ALPHABET = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const DEFAULT_ROUNDS = 5000;
const NOTHING = Buffer.alloc(0);

/** The order in which the digest's bytes are written: threes a third apart, each three turned one step more. */
function byteOrder(size: number): number[][] {
  const third = Math.floor(size / 3);
  const turn = size === 32 ? 2 : 1;
  const groups = Array.from({ length: third }, (_, group) =>
    [0, 1, 2].map((place) => group + ((place + group * turn) % 3) * third),
  );
  return [...groups, size === 32 ? [31, 30] : [63]];
}

function encode(digest: Buffer): string {
  let text = "";
  for (const group of byteOrder(digest.length)) {
    const bits = group.reduce((value, index) => (value << 8) | digest.readUInt8(index), 0);
    for (let place = 0; place <= group.length; place++) text += ALPHABET.charAt((bits >> (6 * place)) & 63);
  }
  return text;
}

/** Hashes `password` with the algorithm, rounds and salt of `model`, a well-formed hash. */
export function shaCrypt(password: Buffer, model: string): string {
  const setting = model.slice(0, model.lastIndexOf("$"));
  const salt = Buffer.from(setting.slice(setting.lastIndexOf("$") + 1));
  const rounds = Number(/^\$.\$rounds=(\d+)\$/.exec(setting)?.[1] ?? DEFAULT_ROUNDS);
  const algorithm = model.startsWith("$5$") ? "sha256" : "sha512";
  const hash = (parts: Buffer[]): Buffer => createHash(algorithm).update(Buffer.concat(parts)).digest();

  const alternate = hash([password, salt, password]);
  const start = [password, salt, Buffer.alloc(password.length, alternate)];
  for (let bits = password.length; bits > 0; bits >>= 1) start.push(bits & 1 ? alternate : password);
  let digest = hash(start);

  const p = Buffer.alloc(password.length, hash(Array(password.length).fill(password)));
  const s = Buffer.alloc(salt.length, hash(Array(16 + digest.readUInt8(0)).fill(salt)));
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 ? [p, digest] : [digest, p];
    digest = hash([first, round % 3 ? s : NOTHING, round % 7 ? p : NOTHING, last]);
  }
  return `${setting}$${encode(digest)}`;
}
