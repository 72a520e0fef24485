import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

/** The address of a peer on a Unix socket, and its name in an address list. */
export const UNIX = "unix";

export type AddressTest = (address: string) => boolean;

type Network = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** An IPv4 client of an IPv6 socket gets its plain IPv4 address. */
export function plainAddress(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address;
}

function parseNetwork(entry: string): Network | undefined {
  const [, text = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
  const family = isIP(text);
  if (family === 0 || !ipaddr.isValid(text)) return undefined;
  const width = family === 4 ? 32 : 128;
  const bits = prefix === undefined ? width : Number(prefix);
  if (bits > width) return undefined;
  const address = ipaddr.parse(text);
  const mapped = address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress() && bits >= 96;
  return mapped ? [address.toIPv4Address(), bits - 96] : [address, bits];
}

/** A peer's address, without the zone that a link-local one has. */
const parseAddress = (text: string): Network[0] | undefined => parseNetwork(text.replace(/%.*/, ""))?.[0];

/** What counts as one visitor: an IPv4 address, or the /64 of an IPv6 one, all of which one machine can use. */
export function networkOf(text: string): string {
  if (!text.includes(":")) return text;
  const address = parseAddress(text);
  if (!(address instanceof ipaddr.IPv6)) return address?.toString() ?? text;
  return `${address.parts
    .slice(0, 4)
    .map((part) => part.toString(16))
    .join(":")}::/64`;
}

export function isListEntry(entry: string): boolean {
  return entry === "all" || entry === UNIX || parseNetwork(entry) !== undefined;
}

/** Tests for membership of a list of addresses, CIDR ranges, `unix` and `all`. */
export function addressList(entries: readonly string[]): AddressTest {
  if (entries.includes("all")) return () => true;
  // Parsed at first use: Node's pattern for IPv6 takes milliseconds to compile, and a child may never need it.
  let networks: Network[] | undefined;
  return (text) => {
    if (text === UNIX) return entries.includes(UNIX);
    networks ??= entries.map(parseNetwork).filter((network) => network !== undefined);
    const address = parseAddress(text);
    return networks.some(([base, bits]) => address?.kind() === base.kind() && address.match(base, bits));
  };
}

export interface AccessLists {
  readonly allow?: readonly string[] | undefined;
  readonly deny?: readonly string[] | undefined;
}

/** Passes an address that is in `allow`, if there is one, and not in `deny`. No lists give no test. */
export function accessTest({ allow, deny }: AccessLists): AddressTest | undefined {
  if (!allow && !deny) return undefined;
  const allowed = addressList(allow ?? ["all"]);
  // Beside `allow`, `deny: all` is how nginx and Apache say "and nobody else".
  const denied = addressList(deny?.filter((entry) => !allow || entry !== "all") ?? []);
  return (address) => allowed(address) && !denied(address);
}
