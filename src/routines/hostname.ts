import { Resolver } from "node:dns/promises";
import { isIP } from "node:net";
import { LRUCache } from "lru-cache";
import { checkSpareDescriptors } from "../system/process/descriptors.js";
import { transientCode } from "../text/errors.js";

/** Whoever owns an address writes its PTR records, so only so many are tried, and only those that are names. */
const MOST_NAMES = 4;
const HOST_NAME = /^(?:[a-z0-9_][a-z0-9_-]{0,62}\.)*[a-z][a-z0-9_-]{0,62}$/i;

const answers = new LRUCache<string, Promise<string | undefined>>({ max: 4096, ttl: 5 * 60_000 });

/** RFC 1035 §3.5 and RFC 3596 §2.5. */
function pointerName(bytes: number[]): string {
  if (bytes.length === 4) return `${bytes.toReversed().join(".")}.in-addr.arpa`;
  return `${[...Buffer.from(bytes).toString("hex")].reverse().join(".")}.ip6.arpa`;
}

async function confirmedName(resolver: Resolver, address: string): Promise<string | undefined> {
  const { default: ipaddr } = await import("ipaddr.js");
  // Out of descriptors, the resolver would report a refusal by the server, and that would be cached.
  checkSpareDescriptors();
  const bytes = ipaddr.process(address.replace(/%.*/, "")).toByteArray();
  const isSame = (other: string): boolean => ipaddr.parse(other).toByteArray().join() === bytes.join();
  const names = await resolver.resolvePtr(pointerName(bytes));
  const confirm = async (name: string): Promise<string> => {
    const addresses = await (bytes.length === 4 ? resolver.resolve4(name) : resolver.resolve6(name));
    if (!addresses.some(isSame)) throw new Error(`${name} is not at ${address}`);
    return name.toLowerCase();
  };
  const candidates = names.filter((name) => HOST_NAME.test(name)).slice(0, MOST_NAMES);
  return Promise.any(candidates.map(confirm));
}

/** Rejects only for a passing fault of this process. */
function lookUp(address: string, servers: readonly string[], timeout: number): Promise<string | undefined> {
  const resolver = new Resolver({ timeout: Math.ceil(timeout / 4), tries: 3 });
  if (servers.length > 0) resolver.setServers(servers);
  return new Promise((resolve, reject) => {
    const finish = (name?: string): void => {
      clearTimeout(deadline);
      resolver.cancel();
      resolve(name);
    };
    const deadline = setTimeout(finish, timeout);
    confirmedName(resolver, address).then(finish, (error) => {
      if (transientCode(error)) reject(error);
      finish();
    });
  });
}

/**
 * The DNS name of an IP address, if that name leads back to the address; else the address itself.
 * It waits for `timeout` milliseconds at most, 2,000 unless given. `servers`, such as `["10.0.0.2:53"]`,
 * replace the system's. The last 4,096 answers, failures included, are kept for five minutes.
 */
export async function hostname(
  address: string,
  { servers = [], timeout = 2000 }: { servers?: readonly string[]; timeout?: number } = {},
): Promise<string> {
  if (isIP(address) === 0) return address;
  const key = [address, timeout, ...servers].join(" ");
  let answer = answers.get(key);
  if (!answer) {
    answer = lookUp(address, servers, timeout).catch(() => void answers.delete(key));
    answers.set(key, answer);
  }
  return (await answer) ?? address;
}
