// A nonce carries its own expiry under a signature, so issuing one stores nothing.
import { createHmac, randomFillSync, timingSafeEqual } from "node:crypto";

export const NONCE_LIFETIME = 5 * 60_000;

const TIME_SIZE = 6;
const BODY_SIZE = TIME_SIZE + 12;
const SIGNATURE_SIZE = 18;
/** 36 bytes leave base64 no spare bits, so a nonce has just one spelling to be counted under. */
const SHAPE = /^[A-Za-z0-9_-]{48}$/;

function sign(body: Buffer, secret: Buffer): Buffer {
  return createHmac("sha256", secret)
    .update("digest nonce")
    .update(body)
    .digest()
    .subarray(0, SIGNATURE_SIZE);
}

export function issueNonce(secret: Buffer): string {
  const body = randomFillSync(Buffer.alloc(BODY_SIZE));
  body.writeUIntBE(Date.now() + NONCE_LIFETIME, 0, TIME_SIZE);
  return Buffer.concat([body, sign(body, secret)]).toString("base64url");
}

/** When a nonce expires, in milliseconds since 1970; `undefined` if it was not signed with `secret`. */
export function nonceExpiry(nonce: string, secret: Buffer): number | undefined {
  if (!SHAPE.test(nonce)) return undefined;
  const bytes = Buffer.from(nonce, "base64url");
  const body = bytes.subarray(0, BODY_SIZE);
  return timingSafeEqual(bytes.subarray(BODY_SIZE), sign(body, secret))
    ? body.readUIntBE(0, TIME_SIZE)
    : undefined;
}
