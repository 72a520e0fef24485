// The header that a balancer sends before a visitor's bytes: HAProxy's "The PROXY protocol", versions 1 and 2.
import { isIP, type Socket, SocketAddress } from "node:net";
import { plainAddress } from "../http/addresses.js";
import type { Endpoints } from "../http/request.js";

export interface ProxyHeader {
  readonly size: number;
  /** Absent for the balancer's own connections, and for visitors that came by other means than TCP. */
  readonly endpoints?: Endpoints;
}

const TEXT_START = Buffer.from("PROXY ");
const LONGEST_TEXT = 107;
const TEXT =
  /^PROXY (?:UNKNOWN(?: .*)?|TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (0|[1-9]\d*) (0|[1-9]\d*))$/s;

const BINARY_START = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const BINARY_HEAD = 16;
const [LOCAL, PROXY] = [0x20, 0x21];
/** The size of an address, by the byte for family and transport: TCP over IPv4, and over IPv6. */
const ADDRESS_SIZES: Record<number, number> = { 17: 4, 33: 16 };

const malformed = (): Error => new Error("its PROXY header is malformed");

/** In the spelling that a socket would give, so that counts and logs agree. */
const spelt = (address: string): string =>
  address.includes(":") ? plainAddress(new SocketAddress({ address, family: "ipv6" }).address) : address;

function parseText(bytes: Buffer): ProxyHeader | undefined {
  const end = bytes.subarray(0, LONGEST_TEXT).indexOf("\r\n");
  if (end < 0 && bytes.length < LONGEST_TEXT) return undefined;
  const match = end < 0 ? null : TEXT.exec(bytes.toString("latin1", 0, end));
  if (!match) throw malformed();
  const [, family, remote = "", local = "", ...ports] = match;
  if (!family) return { size: end + 2 };
  const [remotePort = 0, localPort = 0] = ports.map(Number);
  const fits = [remote, local].every((address) => isIP(address) === Number(family));
  if (!fits || Math.max(remotePort, localPort) > 65535) throw malformed();
  const endpoints = { remoteAddress: spelt(remote), remotePort, localAddress: spelt(local), localPort };
  return { size: end + 2, endpoints };
}

function parseBinary(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < BINARY_HEAD) return undefined;
  const [command, kind = 0] = bytes.subarray(BINARY_START.length);
  const size = BINARY_HEAD + bytes.readUInt16BE(14);
  if (command !== LOCAL && (command !== PROXY || kind >> 4 > 3 || (kind & 15) > 2)) throw malformed();
  if (bytes.length < size) return undefined;
  const width = ADDRESS_SIZES[kind];
  if (command === LOCAL || !width) return { size };
  const ports = BINARY_HEAD + 2 * width;
  if (size < ports + 4) throw malformed();
  const addressAt = (at: number): string => {
    const address = bytes.subarray(at, at + width);
    return width === 4 ? address.join(".") : spelt(address.toString("hex").replace(/.{4}(?!$)/g, "$&:"));
  };
  const endpoints = {
    remoteAddress: addressAt(BINARY_HEAD),
    remotePort: bytes.readUInt16BE(ports),
    localAddress: addressAt(BINARY_HEAD + width),
    localPort: bytes.readUInt16BE(ports + 2),
  };
  return { size, endpoints };
}

/** Undefined while more bytes are needed. Throws if they can be no header. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  const begins = (start: Buffer): boolean =>
    bytes.subarray(0, start.length).equals(start.subarray(0, bytes.length));
  if (begins(TEXT_START)) return parseText(bytes);
  if (begins(BINARY_START)) return parseBinary(bytes);
  throw new Error("it sent no PROXY header");
}

/**
 * Reads the header, and leaves the socket paused with all that followed it.
 * Gives nothing if the peer leaves first, as a check of the bare port does.
 */
export function readProxyHeader(socket: Socket, timeout: number): Promise<ProxyHeader | undefined> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const stop = (): void => {
      clearTimeout(timer);
      socket.off("data", onData).off("end", onLeave).off("close", onLeave).pause();
    };
    const fail = (error: unknown): void => {
      stop();
      reject(error);
    };
    const onLeave = (): void => {
      stop();
      resolve(undefined);
    };
    const onData = (chunk: Buffer): void => {
      bytes = Buffer.concat([bytes, chunk]);
      try {
        const header = parseProxyHeader(bytes);
        if (!header) return;
        stop();
        socket.unshift(bytes.subarray(header.size));
        resolve(header);
      } catch (error) {
        fail(error);
      }
    };
    const timer = setTimeout(() => fail(new Error("its PROXY header took too long")), timeout);
    socket.on("data", onData).on("end", onLeave).on("close", onLeave).resume();
  });
}
