import type { Listen } from "../../config/listen.js";
import { AUTO, managedNames } from "../../config/managed-names.js";
import type { Config } from "../../config/schema.js";
import { asciiHost, byHostName } from "../../http/target.js";
import { managedPair, pairName } from "./certificates.js";

/** What a handshake is answered with. `pair` and `clientCa` name entries of `Pems`. */
export interface Credentials {
  /** Sessions resume only within one scope. */
  readonly scope: string;
  readonly pair: string;
  readonly clientCa: string | undefined;
}

export const clientCaOf = (tls: Listen["tls"]): string | undefined =>
  typeof tls === "object" ? tls.clientCa : undefined;

/** Gives a listener's credentials for the name in a handshake. With `tls: auto` there are none for an unlisted name. */
export function credentialsOf(
  config: Config,
  { tls: own }: Listen,
): (name: string) => Credentials | undefined {
  const hosts = new Map(Object.entries(config.hosts).map(([name, host]) => [asciiHost(name), host]));
  const table = new Map<string, Credentials>();
  const add = (scope: string, pair: string, tls: Listen["tls"]): unknown =>
    table.set(scope, { scope, pair, clientCa: clientCaOf(tls) ?? clientCaOf(own) });

  for (const [name, { tls = own }] of hosts) if (typeof tls === "object") add(name, pairName(tls), tls);
  const managed = [...managedNames(config).keys()];
  for (const name of managed) {
    const { tls } = byHostName(hosts, name) ?? {};
    if (own === AUTO || tls === AUTO) add(name, managedPair(name), tls);
  }
  if (typeof own === "object") add("", pairName(own), own);
  else add("", managedPair(managed[0] ?? ""), own);
  return (name) => byHostName(table, name) ?? (own === AUTO ? undefined : table.get(""));
}
