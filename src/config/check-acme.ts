import { isIP } from "node:net";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { isWithin } from "../http/path.js";
import { asciiHost } from "../http/target.js";
import { isRoot } from "../system/process/privileges.js";
import { AUTO, listensWithAuto, managedNames } from "./managed-names.js";
import type { Problem } from "./problems.js";
import type { Config } from "./schema.js";

const LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/;
/** Endings that are reserved, or that private networks use by custom. */
const PRIVATE_NAME =
  /^[^.]+$|\.(?:alt|arpa|corp|example|home|internal|intranet|invalid|lan|local|localdomain|localhost|onion|private|test)$/;

/** Root's home is closed to the user that it may become. */
function defaultStorage(): string {
  const { XDG_STATE_HOME } = process.env;
  return resolve(XDG_STATE_HOME || (isRoot() ? "/var/lib" : join(homedir(), ".local/state")), "plexus/acme");
}

function whyUnsignable(name: string, directory: string): string | undefined {
  if (name.startsWith("*."))
    return `"tls: auto" cannot get a certificate for the wildcard ${name}, which takes a DNS challenge. List its names in acme.names, or give it a host with "tls" files`;
  if (isIP(name)) return `"tls: auto" gets certificates for names, and ${name} is an address`;
  if (name.length > 253 || !name.split(".").every((label) => LABEL.test(label)))
    return `"${name}" cannot stand in a certificate: expected a name such as example.org, of letters, digits and hyphens`;
  if (new URL(directory).hostname.endsWith(".letsencrypt.org") && PRIVATE_NAME.test(name))
    return `Let's Encrypt cannot sign ${name}, which is not a public name. Give it a host with "tls: self-signed", or name your own authority in acme.directory`;
  return undefined;
}

/** Finds what would make an order fail, without asking anybody, and settles the storage folder. */
export function checkAcme(config: Config, problems: Problem[]): void {
  const { acme, listen, hosts } = config;
  const names = managedNames(config);
  const note = (message: string | undefined, ...at: Problem["at"]): unknown =>
    message && problems.push({ at, message });

  for (const [name, at] of names) note(whyUnsignable(name, acme.directory), ...at);
  if (acme.names.length > 0 && !listensWithAuto(config))
    note('these names are for a listener with "tls: auto", and there is none', "acme", "names");
  for (const [index, { tls }] of listen.entries()) {
    if (tls === AUTO && names.size === 0)
      note('"auto" needs a name to get a certificate for, in hosts or acme.names', "listen", index, "tls");
  }
  for (const [name, { tls }] of Object.entries(hosts)) {
    if (tls === AUTO && !listen.some((each) => each.tls))
      note('no listener has "tls", so nothing would use this certificate', "hosts", name, "tls");
    if (tls && tls !== AUTO && acme.names.includes(asciiHost(name)))
      note(`${name} is in acme.names too. Remove it there, or remove this`, "hosts", name, "tls");
  }

  if (names.size > 0) acme.storage ??= defaultStorage();
  const { storage } = acme;
  const covered = [config, ...Object.values(hosts)].find(
    ({ root }) => root && storage && isWithin(storage, root),
  );
  if (covered)
    note(`nothing in this folder is served, and it holds the root ${covered.root}`, "acme", "storage");
}
