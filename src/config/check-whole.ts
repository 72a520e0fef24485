import { isIPv4 } from "node:net";
import { type Endpoint, placeName } from "../system/bind.js";
import { accountOf } from "../system/process/privileges.js";
import { messageOf } from "../text/errors.js";
import { checkAcme } from "./check-acme.js";
import type { ConfigPath, Problem } from "./problems.js";
import type { Config } from "./schema.js";

const covers = (wide: string, address: string): boolean =>
  wide === address || wide === "::" || (wide === "0.0.0.0" && isIPv4(address));

function overlap(one: Endpoint, other: Endpoint): boolean {
  if (one.unix || other.unix) return one.unix === other.unix;
  if (!one.port || one.port !== other.port || one.protocol !== other.protocol) return false;
  const addresses = ({ address }: Endpoint): string[] => (address ? [address] : ["127.0.0.1", "::1"]);
  return addresses(one).some((a) => addresses(other).some((b) => covers(a, b) || covers(b, a)));
}

/** The checks that come last, once the command line has had its say. */
export function checkWhole(config: Config, problems: Problem[]): void {
  const { listen, services, user } = config;
  const entries: (Endpoint & { at: ConfigPath })[] = [
    ...listen.map((entry, index) => ({ ...entry, protocol: "tcp" as const, at: ["listen", index] })),
    ...services.map((entry, index) => ({ ...entry, at: ["services", index] })),
  ];
  for (const entry of entries) {
    const first = entries.find((other) => other === entry || overlap(entry, other));
    if (!first || first === entry) continue;
    const { protocol, unix, address = "localhost", port } = first;
    const hint = [address, entry.address].includes("::") ? '. "::" alone takes both IPv4 and IPv6' : "";
    const name = placeName({ protocol, address: unix ?? address, port });
    problems.push({ at: entry.at, message: `this overlaps ${name}, which is already in the config${hint}` });
  }
  checkAcme(config, problems);
  try {
    if (user !== undefined) accountOf(user);
  } catch (error) {
    problems.push({ at: ["user"], message: messageOf(error) });
  }
}
