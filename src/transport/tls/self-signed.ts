import { createHash, KeyObject, randomBytes, webcrypto, X509Certificate } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { homedir, hostname } from "node:os";
import { dirname, join } from "node:path";
import { makePrivateFolder } from "../../system/files/private-folder.js";
import { runtimeFolder } from "../../system/process/runtime-folder.js";
import { messageOf } from "../../text/errors.js";
import type { TlsFiles } from "./certificates.js";

const DAY_MS = 86_400_000;
/** Apple's systems refuse a certificate that lasts much longer. */
const LIFE_DAYS = 800;

function isUsable(file: string): boolean {
  try {
    return Date.parse(new X509Certificate(readFileSync(file)).validTo) > Date.now() + 30 * DAY_MS;
  } catch {
    return false;
  }
}

async function generate(names: string[]): Promise<{ cert: string; key: string }> {
  await import("reflect-metadata");
  const x509 = await import("@peculiar/x509");
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    serialNumber: `01${randomBytes(15).toString("hex")}`,
    name: "CN=localhost, O=Plexus self-signed",
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + LIFE_DAYS * DAY_MS),
    signingAlgorithm: algorithm,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(false),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([
        ...names.map((value) => ({ type: "dns" as const, value })),
        ...["127.0.0.1", "::1"].map((value) => ({ type: "ip" as const, value })),
      ]),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" });
  return { cert: `${certificate.toString("pem")}\n`, key: key.toString() };
}

function stateFolder(): string {
  const { XDG_STATE_HOME } = process.env;
  if (XDG_STATE_HOME) return join(XDG_STATE_HOME, "plexus");
  const home = homedir();
  if (home === "") throw new Error("there is no home folder");
  return join(home, ".local/state/plexus");
}

/** Gives the file that has both the certificate and its key, so that two servers that start at once cannot mix theirs. */
async function keepAt(stem: string, names: string[]): Promise<string> {
  const both = `${stem}.key`;
  if (isUsable(both)) return both;
  makePrivateFolder(dirname(stem));
  const { cert, key } = await generate(names);
  writeFileSync(`${both}.${process.pid}`, cert + key, { mode: 0o600 });
  renameSync(`${both}.${process.pid}`, both);
  writeFileSync(`${stem}.pem`, cert);
  return both;
}

/**
 * A certificate for this machine and `hosts`, kept in the user's state folder so that a browser asks only once.
 * Where that cannot be written, it is kept among the temporary files.
 */
export async function selfSigned(hosts: string[]): Promise<TlsFiles> {
  const names = [...new Set(["localhost", hostname(), ...hosts].map((name) => name.toLowerCase()))].sort();
  const name = `self-signed-${createHash("sha256").update(names.join()).digest("hex").slice(0, 8)}`;
  const failures: string[] = [];
  // The dot keeps the keys out of a site whose root is the temporary folder.
  for (const folder of [stateFolder, () => join(runtimeFolder(), ".tls")]) {
    try {
      const both = await keepAt(join(folder(), name), names);
      return { cert: both, key: both };
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  throw new Error(
    `there is nowhere to keep a self-signed certificate. Set XDG_STATE_HOME to a folder that this user can write (${failures.join("; ")})`,
  );
}
