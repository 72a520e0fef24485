import { X509Certificate } from "node:crypto";
import { type ConfigPath, collecting, type Problem } from "../../config/problems.js";
import type { Config, SiteConfig } from "../../config/schema.js";
import { asciiHost } from "../../http/target.js";
import type { CertificateTotals } from "../../site/totals.js";
import { versionOf } from "../../system/files/identity.js";
import type { TlsFiles } from "./key-files.js";

export type { TlsFiles };

/**
 * PEM texts: each key with its chain, under `pairName` or `managedPair`, and each `clientCa` under its path.
 * The listener reads the files, so workers need no right to.
 */
export type Pems = Record<string, string>;

export const pairName = ({ cert, key }: TlsFiles): string => `${cert}\0${key}`;

export const managedPair = (name: string): string => `\0acme\0${name}`;

/** Where `Pems` has the text of `acme.ca`. */
export const directoryCaName = "\0acme.ca";

/** One entry of `Pems`, which is read and renewed apart from the others. */
interface PemSource {
  readonly name: string;
  readonly paths: string[];
  /** The file of the certificate, if it is a pair. */
  readonly cert?: string;
  read(problems: Problem[], expired: Problem[], warnings: Problem[]): Promise<string | undefined>;
}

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
    user.tls = await collecting(problems, at, () => selfSigned(Object.keys(config.hosts).map(asciiHost)));
  }
}

function sourcesOf(files: TlsFiles, at: ConfigPath): PemSource[] {
  const { cert, key, clientCa } = files;
  const pair: PemSource = {
    name: pairName(files),
    paths: [cert, key],
    cert,
    read: (problems, expired, warnings) =>
      collecting(problems, at, async () => {
        const { pem, expired: date } = await (await import("./key-files.js")).readPair(files, at, warnings);
        if (date)
          expired.push({ at: [...at, "cert"], message: `the certificate ${cert} expired on ${date}` });
        return pem;
      }),
  };
  if (!clientCa) return [pair];
  const read: PemSource["read"] = (problems) =>
    collecting(problems, at, async () =>
      (await import("./key-files.js")).readAuthorities(clientCa, [...at, "clientCa"], files.passphrase),
    );
  return [pair, { name: clientCa, paths: [clientCa], read }];
}

const pemSources = (config: Config): PemSource[] =>
  tlsUsers(config).flatMap(({ at, user: { tls } }) => (typeof tls === "object" ? sourcesOf(tls, at) : []));

/** Reads and checks every certificate and key. An expired one can still be served, so it is reported apart. */
export async function readCertificates(
  config: Config,
  problems: Problem[],
  expired: Problem[],
  warnings: Problem[] = expired,
): Promise<Pems> {
  const pems: Pems = {};
  for (const { name, read } of pemSources(config)) {
    const pem = await read(problems, expired, warnings);
    if (pem !== undefined) pems[name] = pem;
  }
  const { ca } = config.acme;
  if (ca) {
    await collecting(problems, ["acme", "ca"], async () => {
      const { readAuthorities } = await import("./key-files.js");
      pems[directoryCaName] = await readAuthorities(ca, ["acme", "ca"]);
    });
  }
  return pems;
}

const LOOK_MS = 1000;
const MOST_LOOKS_PER_RETRY = 60;

/**
 * A source that is read again when its files change. A failure may pass without a change, as a want of descriptors
 * does, so it is retried too: ever more rarely, since opening an encrypted key is costly.
 */
class WatchedSource {
  readonly source: PemSource;
  error: CertificateTotals["error"] = null;
  #versions: string | undefined;
  #failures = 0;
  #looksUntilRetry = 0;

  constructor(source: PemSource) {
    this.source = source;
  }

  /** Gives nothing unless it was read, and can be used. `warn` hears of each failure or doubt once. */
  async readIfDue(inUse: string | undefined, warn: (problem: Problem) => void): Promise<string | undefined> {
    const versions = this.source.paths.map(versionOf).join();
    const changed = versions !== this.#versions;
    if (!changed && (!this.error || --this.#looksUntilRetry > 0)) return undefined;
    this.#versions = versions;
    if (changed) this.#failures = 0;
    const problems: Problem[] = [];
    const warnings: Problem[] = [];
    const pem = await this.source.read(problems, [], warnings);
    if (pem !== undefined) {
      if (pem !== inUse) warnings.forEach(warn);
      this.error = null;
      return pem;
    }
    this.#looksUntilRetry = Math.min(2 ** this.#failures++, MOST_LOOKS_PER_RETRY);
    const message = problems.map((problem) => problem.message).join("; ");
    if (changed || message !== this.error?.message) {
      this.error = { type: "file", message, time: Date.now() };
      problems.forEach(warn);
    }
    return undefined;
  }
}

export interface CertificateWatch {
  /** Each certificate in use, under the path of its file. */
  totals(): CertificateTotals[];
  stop(): void;
}

/** Reads each pair again when its files change, and calls `renew` once it differs and fits together. */
export function watchCertificates(
  config: Config,
  first: Pems,
  renew: (pems: Pems) => void,
  warn: (problem: Problem) => void,
): CertificateWatch {
  const sources = new Map(pemSources(config).map((source) => [source.name, new WatchedSource(source)]));
  if (sources.size === 0) return { totals: () => [], stop() {} };
  const expiries = new Map<string, number>();
  let current = first;
  let stopped = false;
  const look = async (): Promise<void> => {
    const before = current;
    for (const [name, watched] of sources) {
      const pem = await watched.readIfDue(current[name], warn);
      if (pem === undefined || pem === current[name]) continue;
      current = { ...current, [name]: pem };
      expiries.delete(name);
    }
    if (stopped) return;
    if (current !== before) renew(current);
    timer.refresh();
  };
  const timer = setTimeout(look, LOOK_MS).unref();
  return {
    totals() {
      const byFile = new Map<string, CertificateTotals>();
      for (const { source, error } of sources.values()) {
        const { name, cert } = source;
        const pem = current[name];
        if (!cert || !pem) continue;
        const expires = expiries.get(name) ?? Date.parse(new X509Certificate(pem).validTo);
        expiries.set(name, expires);
        byFile.set(cert, { name: cert, expires, renews: null, error });
      }
      return [...byFile.values()];
    },
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
  };
}

/** The `certificates` of `Totals`, which a server without TLS leaves out. */
export function certificateTotals(
  files: CertificateWatch | undefined,
  managed: CertificateTotals[] = [],
): CertificateTotals[] | undefined {
  const all = [...managed, ...(files?.totals() ?? [])];
  return all.length > 0 ? all : undefined;
}
