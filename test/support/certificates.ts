import "reflect-metadata";
import { KeyObject, webcrypto } from "node:crypto";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY = 86_400_000;

/** A certificate and key in PEM. Without an `issuer` it signs itself, and can issue others. */
export async function issue(name, { issuer, days = 1, dns = [], ca = !issuer } = {}) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const subject = name.includes("=") ? name : `CN=${name}`;
  const names = dns.map((value) => ({ type: "dns", value }));
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() - 10 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: (issuer?.keys ?? keys).privateKey,
    extensions: [
      new x509.BasicConstraintsExtension(ca),
      ...(names.length > 0 ? [new x509.SubjectAlternativeNameExtension(names)] : []),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" });
  return { subject, keys, cert: `${certificate.toString("pem")}\n`, key };
}

const local = await issue("localhost", { dns: ["localhost"] });

/** The files and the `tls` value for a listener. */
export const TLS_FILES = { "cert.pem": local.cert, "key.pem": local.key };
export const TLS = { cert: "cert.pem", key: "key.pem" };
