// Keys, signing requests and certificates.
import {
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  webcrypto,
  X509Certificate,
} from "node:crypto";
import { createSecureContext } from "node:tls";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const ACME_IDENTIFIER = "1.3.6.1.5.5.7.1.31";
const LONGEST_COMMON_NAME = 64;
const WEEK_MS = 7 * 86_400_000;

export interface Certificate {
  /** The key, the certificate and its chain. */
  readonly pem: string;
  readonly notBefore: number;
  readonly notAfter: number;
  /** How renewal information names it, if it says whose key signed it. */
  readonly id: string | undefined;
}

export function newKey(): string {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: ALGORITHM.namedCurve });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

async function keyPairOf(pem: string): Promise<webcrypto.CryptoKeyPair> {
  const secret = createPrivateKey(pem).export({ type: "pkcs8", format: "der" });
  const open = createPublicKey(pem).export({ type: "spki", format: "der" });
  return {
    privateKey: await webcrypto.subtle.importKey("pkcs8", secret, ALGORITHM, false, ["sign"]),
    publicKey: await webcrypto.subtle.importKey("spki", open, ALGORITHM, true, ["verify"]),
  };
}

const alternativeName = (value: string): x509.Extension =>
  new x509.SubjectAlternativeNameExtension([{ type: "dns", value }]);

/** In base64url, as `finalize` takes it. */
export async function signingRequest(name: string, key: string): Promise<string> {
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: name.length <= LONGEST_COMMON_NAME ? `CN=${name}` : undefined,
    keys: await keyPairOf(key),
    signingAlgorithm: ALGORITHM,
    extensions: [alternativeName(name)],
  });
  return Buffer.from(request.rawData).toString("base64url");
}

/** RFC 8737 §3: a key, and a certificate that holds the digest of the key authorization as an OCTET STRING. */
export async function challengeCertificate(name: string, keyAuthorization: string): Promise<string> {
  const key = newKey();
  const digest = createHash("sha256").update(keyAuthorization).digest();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: "CN=ACME challenge",
    notBefore: new Date(Date.now() - WEEK_MS),
    notAfter: new Date(Date.now() + WEEK_MS),
    keys: await keyPairOf(key),
    signingAlgorithm: ALGORITHM,
    extensions: [
      alternativeName(name),
      new x509.Extension(ACME_IDENTIFIER, true, Uint8Array.of(0x04, digest.length, ...digest)),
    ],
  });
  return `${key}${certificate.toString("pem")}\n`;
}

/** RFC 9773 §4.1. The serial number is as DER has it, with a zero before a first bit that is set. */
export function certificateId(keyId: string, serial: string): string {
  const whole = serial.length % 2 === 0 ? serial : `0${serial}`;
  const parts = [keyId, /^[0-7]/.test(whole) ? whole : `00${whole}`];
  return parts.map((hex) => Buffer.from(hex, "hex").toString("base64url")).join(".");
}

/** Throws unless `pem` has a certificate for `name` and the key that fits it. */
export function parseCertificate(name: string, pem: string): Certificate {
  const leaf = new X509Certificate(pem);
  if (!leaf.checkHost(name)) throw new Error(`it is not for ${name}`);
  if (!leaf.checkPrivateKey(createPrivateKey(pem))) throw new Error("it does not fit the key");
  createSecureContext({ cert: pem, key: pem });
  const keyId = new x509.X509Certificate(leaf.raw).getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
  return {
    pem,
    notBefore: Date.parse(leaf.validFrom),
    notAfter: Date.parse(leaf.validTo),
    id: keyId && certificateId(keyId, leaf.serialNumber),
  };
}
