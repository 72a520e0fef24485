// Where things lie in the storage folder. docs/acme.md describes the format, which is kept for good.
import { createHash } from "node:crypto";
import { join } from "node:path";

export const VERSION = "v1";
export const SECTIONS = ["accounts", "names"];

/** What any worker of any replica needs to answer the challenge for one name. */
export interface StoredChallenge {
  readonly type: string;
  readonly token: string;
  readonly keyAuthorization: string;
  /** For tls-alpn-01, the key and the certificate to show. */
  readonly pem?: string;
}

const nameFolder = (storage: string, name: string): string => join(storage, VERSION, "names", name);

export const challengeFile = (storage: string, name: string): string =>
  join(nameFolder(storage, name), "challenge.json");

/** One host may have several directories, so the name has a hash of the whole URL. */
function authorityOf(directory: string): string {
  const host = new URL(directory).hostname.replace(/[^\w.-]/g, "_").slice(0, 100);
  return `${host}-${createHash("sha256").update(directory).digest("hex").slice(0, 8)}`;
}

export const accountFile = (storage: string, directory: string): string =>
  join(storage, VERSION, "accounts", `${authorityOf(directory)}.json`);

export function filesOf(storage: string, directory: string, name: string) {
  const folder = nameFolder(storage, name);
  const stem = join(folder, authorityOf(directory));
  return {
    folder,
    certificate: `${stem}.pem`,
    state: `${stem}.json`,
    challenge: challengeFile(storage, name),
    lock: join(folder, "order"),
  };
}
