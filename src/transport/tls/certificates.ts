import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { type ConfigPath, collecting, type Problem, refuse } from "../../config/problems.js";
import type { Config, SiteConfig } from "../../config/schema.js";
import { readWhole } from "../../system/files/file-cache.js";
import { versionOf } from "../../system/files/identity.js";
import { decodeText } from "../../text/decode.js";
import { messageOf, reasonOf } from "../../text/errors.js";

export type TlsFiles = Exclude<SiteConfig["tls"], string | undefined>;

/** The text of each certificate and key, by path. The listener reads them, so workers need no right to. */
export type Pems = Record<string, string>;

function tlsUsers(config: Config): { at: ConfigPath; user: Pick<SiteConfig, "tls"> }[] {
  return [
    ...config.listen.map((user, index) => ({ at: ["listen", index, "tls"], user })),
    ...Object.entries(config.hosts).map(([name, user]) => ({ at: ["hosts", name, "tls"], user })),
  ];
}

/** Replaces each `self-signed` in the config with the files of a certificate for local use. */
export async function provideSelfSigned(config: Config, problems: Problem[]): Promise<void> {
  for (const { at, user } of tlsUsers(config).filter(({ user }) => user.tls === "self-signed")) {
    const { selfSigned } = await import("./self-signed.js");
    user.tls = await collecting(problems, at, () => selfSigned(Object.keys(config.hosts)));
  }
}

async function checkFiles(
  files: TlsFiles,
  at: ConfigPath,
  pems: Pems,
  problems: Problem[],
  expired: Problem[],
): Promise<void> {
  const parsed = <T>(key: keyof TlsFiles, what: string, parse: (pem: string) => T): T => {
    const path = files[key] ?? "";
    try {
      pems[path] = decodeText(readWhole(path, 2 ** 22).bytes);
    } catch (error) {
      refuse([...at, key], `cannot read ${path}: ${reasonOf(error)}`);
    }
    try {
      return parse(pems[path]);
    } catch {
      return refuse([...at, key], `${path} holds no ${what}`);
    }
  };
  const read = <T>(key: keyof TlsFiles, what: string, parse: (pem: string) => T): Promise<T | undefined> =>
    collecting(problems, at, () => parsed(key, what, parse));
  const toCertificate = (pem: string): X509Certificate => new X509Certificate(pem);
  const certificate = await read("cert", "certificate in PEM form", toCertificate);
  const key = await read("key", "private key in PEM form without a passphrase", createPrivateKey);
  if (files.clientCa) await read("clientCa", "certificate in PEM form", toCertificate);
  if (!certificate || !key) return;
  if (!certificate.checkPrivateKey(key))
    refuse([...at, "key"], `the key ${files.key} does not match the certificate ${files.cert}`);
  try {
    createSecureContext({ cert: pems[files.cert], key: pems[files.key] });
  } catch (error) {
    refuse([...at, "cert"], `${files.cert} cannot be used: ${messageOf(error)}`);
  }
  if (Date.parse(certificate.validTo) < Date.now()) {
    expired.push({
      at: [...at, "cert"],
      message: `the certificate ${files.cert} expired on ${certificate.validTo}`,
    });
  }
}

/** Reads and checks every certificate and key. An expired one can still be served, so it is reported apart. */
export async function readCertificates(
  config: Config,
  problems: Problem[],
  expired: Problem[],
): Promise<Pems> {
  const pems: Pems = {};
  for (const { at, user } of tlsUsers(config)) {
    const { tls } = user;
    if (typeof tls === "object")
      await collecting(problems, at, () => checkFiles(tls, at, pems, problems, expired));
  }
  return pems;
}

/** Reads the files again when they change, and calls `renew` once they differ and fit together. */
export function watchCertificates(
  config: Config,
  first: Pems,
  renew: (pems: Pems) => void,
  warn: (problem: Problem) => void,
): () => void {
  const paths = Object.keys(first);
  if (paths.length === 0) return () => {};
  let seen: string | undefined;
  let failed = false;
  let current = JSON.stringify(first);
  const timer = setInterval(async () => {
    const versions = paths.map(versionOf).join();
    const changed = versions !== seen;
    // What kept a file from being read may pass without a change to the file.
    if (!changed && !failed) return;
    seen = versions;
    const problems: Problem[] = [];
    const pems = await readCertificates(config, problems, []);
    failed = problems.length > 0;
    if (changed) problems.forEach(warn);
    if (failed || JSON.stringify(pems) === current) return;
    current = JSON.stringify(pems);
    renew(pems);
  }, 1000).unref();
  return () => clearInterval(timer);
}
