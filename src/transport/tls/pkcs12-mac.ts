// The MAC of a PKCS#12 file (RFC 7292 appendix B). It shows damage that decrypting does not.
import { createHmac, hash } from "node:crypto";

export interface Pkcs12Mac {
  /** The object identifier of its digest. */
  readonly algorithm: string;
  readonly value: Buffer;
  readonly salt: Buffer;
  readonly iterations: number;
}

type Digest = readonly [name: string, blockSize: number];

const DIGESTS: Record<string, Digest> = {
  "1.3.14.3.2.26": ["sha1", 64],
  "2.16.840.1.101.3.4.2.4": ["sha224", 64],
  "2.16.840.1.101.3.4.2.1": ["sha256", 64],
  "2.16.840.1.101.3.4.2.2": ["sha384", 128],
  "2.16.840.1.101.3.4.2.3": ["sha512", 128],
};
const MAC_KEY_ID = 3;
/** The listener does nothing else while it derives a key. */
export const MOST_ITERATIONS = 1_000_000;

const bmpString = (text: string): Buffer => Buffer.from(`${text}\0`, "utf16le").swap16();

/** The bytes that programs make of a passphrase. Some give none for an empty one, and OpenSSL 1.0 widened each byte. */
function encodingsOf(passphrase: string): Buffer[] {
  const other = passphrase ? bmpString(Buffer.from(passphrase).toString("latin1")) : Buffer.alloc(0);
  return [bmpString(passphrase), other];
}

/** Appendix B.2, for a key that is as long as one digest. */
function macKey([name, blockSize]: Digest, { salt, iterations }: Pkcs12Mac, secret: Buffer): Buffer {
  const blocks = [Buffer.of(MAC_KEY_ID), salt, secret]
    .filter((part) => part.length > 0)
    .map((part) => Buffer.alloc(Math.ceil(part.length / blockSize) * blockSize, part));
  let key: Buffer = Buffer.concat(blocks);
  for (let round = 0; round < iterations; round++) key = hash(name, key, "buffer");
  return key;
}

/** Whether `content` differs from what the MAC was made over. A MAC of another kind, or too costly, shows nothing. */
export function failsMac(content: Buffer, mac: Pkcs12Mac, passphrase: string): boolean {
  const digest = DIGESTS[mac.algorithm];
  if (!digest || mac.iterations > MOST_ITERATIONS) return false;
  return !encodingsOf(passphrase).some((secret) => {
    const key = macKey(digest, mac, secret);
    return createHmac(digest[0], key).update(content).digest().equals(mac.value);
  });
}
