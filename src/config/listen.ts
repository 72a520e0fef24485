import { isIP } from "node:net";
import { z } from "zod";
import { AUTO } from "./managed-names.js";
import { accessLists, code, flag, parsedBy, scalar, text, whole, wholeNumber } from "./values.js";

export const SELF_SIGNED = "self-signed";

export const tlsSchema = z.union([
  z.literal([AUTO, SELF_SIGNED]),
  z
    .strictObject({
      cert: text.describe("The certificate and its chain: a PEM, DER or PKCS#12 file."),
      key: text.optional().describe("The file of the private key, unless `cert` holds it."),
      passphrase: scalar.optional().describe("What opens an encrypted key or a PKCS#12 file."),
      clientCa: text
        .optional()
        .describe("A file of the authorities that client certificates are checked against."),
    })
    .transform(({ key, passphrase, ...files }) => ({
      ...files,
      key: key ?? files.cert,
      ...(passphrase !== undefined && { passphrase: String(passphrase) }),
    })),
]);

function parseAddress(address: string): string | undefined {
  const bare = address.replace(/^\[(.*)\]$/, "$1");
  if (bare === "localhost") return undefined;
  if (bare === "*") return "0.0.0.0";
  if (isIP(bare)) return bare;
  throw new RangeError(
    `"${address}" is not an IP address. Use 0.0.0.0 for every IPv4 address, or "::" for all`,
  );
}

const address = z
  .string()
  .transform(parsedBy(parseAddress))
  .optional()
  .describe(
    'The address to bind. Loopback unless given; `0.0.0.0` is every IPv4 address, and `"::"` every address.',
  );

const port = whole(0, 65535).describe("The port. 0 lets the system choose.");

const listenEntry = z
  .strictObject({
    port: port.optional(),
    address,
    unix: text.optional().describe("The path of a Unix socket, in place of a port."),
    tls: tlsSchema.optional().describe("Serve HTTPS and HTTP/2: `auto`, `self-signed`, or the files to use."),
    redirect: z
      .literal("https")
      .optional()
      .describe("`https` sends every request on to the same URL over HTTPS."),
    proxyProtocol: flag
      .optional()
      .describe(
        "Each connection comes from `trustProxy`, and starts with a PROXY header that names the visitor.",
      ),
    ...accessLists,
  })
  .refine(
    (entry) => (entry.port === undefined) !== (entry.unix === undefined),
    'give either "port" or "unix"',
  );

export type Listen = z.output<typeof listenEntry>;

function parseShorthand(value: string | number): Listen {
  const entry = String(value).trim();
  if (entry === "unix:") throw new RangeError("the socket's path is missing: write unix:PATH");
  if (entry.startsWith("unix:")) return { unix: entry.slice("unix:".length) };
  const [, host, digits = entry] = /^(\[.*\]|[^:]*):([^:]*)$/.exec(entry) ?? [];
  if (host === "")
    throw new RangeError(`"${entry}" is ambiguous: write ${digits} for loopback, or 0.0.0.0${entry}`);
  return {
    port: wholeNumber(digits, 0, 65535),
    address: host === undefined ? undefined : parseAddress(host),
  };
}

export const listenSchema = z.union([scalar.transform(parsedBy(parseShorthand)), listenEntry]);

export const serviceSchema = z.strictObject({
  port,
  address,
  protocol: z.enum(["tcp", "udp"]).default("tcp").describe("`tcp` or `udp`."),
  handler: code.describe("The file whose default export takes each connection or datagram."),
  ...accessLists,
});
