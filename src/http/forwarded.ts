import { isIP } from "node:net";
import { type AddressTest, plainAddress } from "./addresses.js";
import { HttpError } from "./error.js";
import { listMembers } from "./fields.js";
import type { RequestFields } from "./request.js";

const MOST_HOPS = 32;

/** The nearest hop in `X-Forwarded-For` that is not a trusted proxy. All before it is the client's own claim. */
export function forwardedAddress(headers: RequestFields, peer: string, trusted: AddressTest): string {
  let address = peer;
  for (const hop of listMembers(headers["x-forwarded-for"]).slice(-MOST_HOPS).reverse()) {
    address = plainAddress(hop.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2"));
    // Falling back to the proxy's address would let the visitor through guards meant for the proxy.
    if (!isIP(address)) throw new HttpError(400, "X-Forwarded-For holds something that is not an address.");
    if (!trusted(address)) break;
  }
  return address;
}

/** The scheme that the nearest proxy reports. */
export function forwardedScheme(headers: RequestFields): "http" | "https" | undefined {
  const scheme = listMembers(headers["x-forwarded-proto"]).at(-1);
  return scheme === "http" || scheme === "https" ? scheme : undefined;
}
