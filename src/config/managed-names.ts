// Workers load this file, so it imports no schema.
import { asciiHost } from "../http/target.js";
import type { ConfigPath } from "./problems.js";
import type { Config } from "./schema.js";

export const AUTO = "auto";

type Naming = Pick<Config, "listen" | "hosts" | "acme">;

export const listensWithAuto = ({ listen }: Naming): boolean => listen.some(({ tls }) => tls === AUTO);

/** Each name for which the config asks a certificate of the authority, with the place that asks. */
export function managedNames(config: Naming): Map<string, ConfigPath> {
  const names = new Map<string, ConfigPath>();
  const inherited = listensWithAuto(config) ? AUTO : undefined;
  const listed = inherited ? config.acme.names : [];
  for (const [name, { tls = inherited }] of Object.entries(config.hosts)) {
    const lower = asciiHost(name);
    // `acme.names` can spell out the names of a wildcard host.
    const isSpeltOut = lower.startsWith("*.") && listed.some((each) => each.endsWith(lower.slice(1)));
    if (tls === AUTO && !isSpeltOut) names.set(lower, ["hosts", name]);
  }
  for (const [index, name] of listed.entries()) names.set(name, ["acme", "names", index]);
  return names;
}
