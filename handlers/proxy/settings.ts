// From a mount's options to what the proxy works with. A mistake is reported at the line of its option.
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { validateHeaderName, validateHeaderValue } from "node:http";
import { decodeText, type MountContext } from "plexus-server";
import type { z } from "zod";
import { dialerOf } from "./dial.js";
import { HOP_BY_HOP } from "./fields.js";
import { Member } from "./member.js";
import type schema from "./options.js";
import { parseUpstream } from "./upstream.js";

type Options = z.output<typeof schema>;

/** Where another member could take the request, a machine that is gone is not waited for any longer than this. */
const CONNECT_TIMEOUT = 3000;

function checked<T>(context: MountContext, option: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    return context.refuse(option, (error as Error).message);
  }
}

function fieldChange([spelling, value]: [string, string | null]): [string, string | null] {
  const name = spelling.toLowerCase();
  validateHeaderName(spelling);
  if (value !== null) validateHeaderValue(spelling, value);
  if (HOP_BY_HOP.has(name) || name === "content-length") {
    throw new RangeError(`${spelling} belongs to the connection, and the proxy sets it itself`);
  }
  return [name, value];
}

/** `requestHeaders`, by lower-case name. */
export function fieldChanges({ requestHeaders }: Options, context: MountContext): Map<string, string | null> {
  return new Map(checked(context, "requestHeaders", () => Object.entries(requestHeaders).map(fieldChange)));
}

function readAuthorities(file: string): string {
  const pem = decodeText(readFileSync(file));
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new RangeError(`${file} holds no certificate in PEM form`);
  }
}

export async function membersOf(options: Options, context: MountContext): Promise<Member[]> {
  const { to, ca, serverName, timeout } = options;
  const upstreams = to
    .map((text) => checked(context, "to", () => parseUpstream(text, serverName)))
    .map((each) => ({ ...each, socketPath: each.socketPath && context.resolve(each.socketPath) }));
  if (context.mount !== "/" && new Set(upstreams.map(({ path }) => path === undefined)).size > 1)
    context.refuse("to", "a path, even a lone slash, replaces the prefix: give every member one, or none");
  for (const option of ["ca", "serverName"] as const) {
    if (options[option] !== undefined && !upstreams.some(({ url }) => url.protocol === "https:"))
      context.refuse(option, `\`${option}\` needs an https upstream.`);
  }
  const authorities = ca && checked(context, "ca", () => readAuthorities(context.resolve(ca)));
  const timeouts = {
    connect: to.length > 1 ? Math.min(timeout, CONNECT_TIMEOUT) : timeout,
    silence: timeout,
  };
  const members: Member[] = [];
  for (const upstream of upstreams) {
    const member = new Member(upstream, await dialerOf(upstream, authorities), timeouts);
    if (members.some(({ address }) => address === member.address))
      context.refuse("to", `${member.address} is listed twice`);
    members.push(member);
  }
  return members;
}
