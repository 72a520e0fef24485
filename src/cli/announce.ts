// What the command prints once the server is ready.
import { isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import type { Config } from "../config/schema.js";

const LISTENING = "Plexus is listening on ";
const LOOPBACK = /^(?:127\.|\[::1\]$|\[::ffff:7f)/;
/** Bridges and tunnels, which a phone on the same network is unlikely to reach. */
const VIRTUAL = /^(?:docker|br-|veth|virbr|vmnet|vbox|cni|podman|lxc|lxd|tun|utun|tap|wg)/;

/** Scripts read these lines, and one release passes them to the next. */
export const listeningLines = (urls: readonly string[]): string =>
  urls.map((url) => LISTENING + url).join("\n");

export const urlsIn = (lines: string): string[] =>
  lines.split("\n").flatMap((line) => (line.startsWith(LISTENING) ? line.slice(LISTENING.length) : []));

/** Those that a browser can open. */
export const webUrls = (urls: readonly string[]): URL[] =>
  urls.filter((url) => /^https?:/.test(url) && URL.canParse(url)).map((url) => new URL(url));

function withHost(url: URL, address: string): string {
  return Object.assign(new URL(url), { hostname: isIPv6(address) ? `[${address}]` : address }).href;
}

const isWildcard = ({ hostname }: URL): boolean => hostname === "0.0.0.0" || hostname === "[::]";

/** A browser does not open the address that stands for all. */
export const localUrl = (url: URL): string => (isWildcard(url) ? withHost(url, "127.0.0.1") : url.href);

/** The addresses by which others may reach this machine, likeliest first. */
function ownAddresses(): string[] {
  try {
    const rank = (name: string, address: string): number => 2 * +VIRTUAL.test(name) + +isIPv6(address);
    return Object.entries(networkInterfaces())
      .flatMap(([name, all = []]) => all.map((each) => ({ ...each, rank: rank(name, each.address) })))
      .filter(({ internal, address }) => !internal && !/^fe[89ab].:/i.test(address))
      .sort((a, b) => a.rank - b.rank)
      .map(({ address }) => address);
  } catch {
    // A sandbox may forbid the question.
    return [];
  }
}

function networkUrls(url: URL): string[] {
  if (!isWildcard(url)) return LOOPBACK.test(url.hostname) ? [] : [url.href];
  const addresses = ownAddresses().filter((address) => url.hostname === "[::]" || !isIPv6(address));
  return addresses.map((address) => withHost(url, address));
}

/** Its colours are set, since a scanner wants dark on light whatever the terminal's theme. */
async function qrCode(url: string): Promise<string[]> {
  const { renderUnicodeCompact } = await import("uqr");
  const rows = renderUnicodeCompact(url, { border: 4 }).split("\n");
  if ((rows[0]?.length ?? 0) > (process.stdout.columns || 80) || process.env.TERM === "dumb") return [];
  return process.env.NO_COLOR ? rows : rows.map((row) => `\x1b[38;5;231;48;5;16m${row}\x1b[0m`);
}

async function reachLines(web: readonly URL[], { file }: Config): Promise<string[]> {
  if (web.length === 0) return [];
  if (web.every(({ hostname }) => LOOPBACK.test(hostname))) {
    const inConfig = file === undefined ? "" : ', or give "listen" that address';
    return [
      `Only this machine can reach the site. To open it to the network, add --address 0.0.0.0${inConfig}`,
    ];
  }
  const urls = [...new Set(web.flatMap(networkUrls))];
  if (urls[0] === undefined)
    return ["The site is open to the network, but this machine has no address on one"];
  const code = process.stdout.isTTY ? await qrCode(urls[0]) : [];
  return [...urls.map((url) => `On the network: ${url}`), ...code];
}

/** `urls` has one for each listener, and then one for each service. */
export async function announcement(urls: readonly string[], config: Config): Promise<string> {
  const firstService = urls.length - config.services.length;
  const lines = urls.flatMap((url, index) => {
    const service = config.services[index - firstService];
    return [LISTENING + url, ...(service ? [`  for the service ${service.handler}`] : [])];
  });
  return [...lines, ...(await reachLines(webUrls(urls), config))].join("\n");
}
