// From the files that a `tls` names to the PEM text that Node takes.
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { ConfigError, type ConfigPath, collecting, type Problem, refuse } from "../../config/problems.js";
import type { SiteConfig } from "../../config/schema.js";
import { readWhole } from "../../system/files/file-cache.js";
import { decodeText } from "../../text/decode.js";
import { messageOf, reasonOf } from "../../text/errors.js";
import { type PemBlock, pemBlocks, pemText } from "./pem.js";

export type TlsFiles = Exclude<SiteConfig["tls"], string | undefined>;

const LARGEST_FILE = 2 ** 22;
const PLAIN_CERTIFICATE = /^-----BEGIN [A-Z\d ]*CERTIFICATE-----[^-]+-----END .*/gm;
/** How each kind of binary file starts, in hex, after the tag and the length of its outer sequence. */
const DER_STARTS: [label: string, start: RegExp][] = [
  ["PKCS12", /^020103/],
  ["PKCS7", /^06092a864886f70d010702/],
  ["PRIVATE KEY", /^02010030/],
  ["RSA PRIVATE KEY", /^02010002/],
  ["EC PRIVATE KEY", /^02010104/],
  ["ENCRYPTED PRIVATE KEY", /^30..06/],
  ["CERTIFICATE", /^30/],
];

const isCertificate = ({ label }: PemBlock): boolean => label.endsWith("CERTIFICATE");
const isKey = ({ label }: PemBlock): boolean => label.endsWith("PRIVATE KEY");
const lockedOut = (passphrase: string | undefined): Error =>
  new Error(
    passphrase === undefined ? 'it is encrypted, so give its "passphrase"' : "the passphrase is wrong",
  );

function derBlock(der: Buffer): PemBlock | undefined {
  const [tag, size = 0] = der;
  const start = der.subarray(size > 0x80 ? size - 0x7e : 2).toString("hex", 0, 16);
  const [label] = (tag === 0x30 && DER_STARTS.find(([, pattern]) => pattern.test(start))) || [];
  return label ? { label, der } : undefined;
}

async function unpacked(block: PemBlock, passphrase: string | undefined): Promise<PemBlock[]> {
  if (block.label !== "PKCS7" && block.label !== "PKCS12") return [block];
  const { openPkcs7, openPkcs12 } = await import("./containers.js");
  const blocks = block.label === "PKCS7" ? openPkcs7(block.der) : openPkcs12(block.der, passphrase ?? "");
  if (!blocks) throw lockedOut(passphrase);
  return blocks;
}

async function blocksOf(bytes: Buffer, passphrase: string | undefined): Promise<PemBlock[]> {
  const binary = derBlock(bytes);
  const blocks = binary && !bytes.includes("-----BEGIN ") ? [binary] : pemBlocks(bytes);
  return (await Promise.all(blocks.map((block) => unpacked(block, passphrase)))).flat();
}

function unlessThrown<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/**
 * Gives what `take` makes of a file's blocks. If that fails, `plainly` gives the text to OpenSSL, which ignores
 * damaged blocks that it does not need: a file that other servers load must load here.
 */
async function fromFile<T>(
  path: string,
  at: ConfigPath,
  passphrase: string | undefined,
  take: (blocks: PemBlock[], text: string) => T,
  plainly: (text: string) => T,
): Promise<T> {
  let bytes: Buffer;
  try {
    ({ bytes } = readWhole(path, LARGEST_FILE));
  } catch (error) {
    return refuse(at, `cannot read ${path}: ${reasonOf(error)}`);
  }
  const text = decodeText(bytes);
  try {
    return take(await blocksOf(bytes, passphrase), text);
  } catch (error) {
    return unlessThrown(() => plainly(text)) ?? refuse(at, `${path} cannot be used: ${messageOf(error)}`);
  }
}

function plainChain(text: string): X509Certificate[] {
  createSecureContext({ cert: text });
  const [first = "", ...rest] = text.match(PLAIN_CERTIFICATE) ?? [];
  return [first, ...rest].map((pem) => new X509Certificate(pem));
}

const plainKey = (key: string): KeyObject[] => [createPrivateKey({ key, passphrase: "" })];

function certificatesIn(blocks: PemBlock[]): X509Certificate[] {
  const found = blocks.filter(isCertificate).map((block) => new X509Certificate(pemText(block)));
  if (found.length > 0) return found;
  const instead = blocks[0] ? `, only a block of ${blocks[0].label}` : "";
  throw new Error(`it holds no certificate${instead}`);
}

function keysIn(blocks: PemBlock[], passphrase: string | undefined): KeyObject[] {
  if (!blocks.some(isKey)) throw new Error('it holds no private key. "key" names the file that does');
  return blocks.filter(isKey).map((block) => {
    try {
      // Without a passphrase OpenSSL would ask for one on the terminal.
      return createPrivateKey({ key: pemText(block), passphrase: passphrase ?? "" });
    } catch (error) {
      throw block.headers || block.label.startsWith("ENCRYPTED") ? lockedOut(passphrase) : error;
    }
  });
}

const hasExpired = ({ validTo }: X509Certificate): boolean => Date.parse(validTo) < Date.now();

/** Each certificate before its issuer. Other authorities follow, since a client may know another way to a root. */
function chainFrom(leaf: X509Certificate, all: X509Certificate[]): X509Certificate[] {
  const chain = [leaf];
  const isNew = (one: X509Certificate): boolean => !chain.some(({ raw }) => raw.equals(one.raw));
  for (const last of chain) {
    const issuer = all.find((one) => last.checkIssued(one) && isNew(one));
    if (issuer) chain.push(issuer);
  }
  for (const one of all) if (one.ca && isNew(one)) chain.push(one);
  return chain;
}

const macWarning = (path: string): string =>
  `the MAC of ${path} does not match. Unless it has a password of its own, the file is damaged: copy or export it again`;

/** The key in the clear and then its chain, as one text; and the date, if the certificate has expired. */
export async function readPair(
  files: TlsFiles,
  at: ConfigPath,
  warnings: Problem[] = [],
): Promise<{ pem: string; expired?: string }> {
  const { passphrase } = files;
  const problems: Problem[] = [];
  const read = <T>(key: "cert" | "key", take: (blocks: PemBlock[]) => T, plainly: (text: string) => T) => {
    const warnAndTake = (blocks: PemBlock[]): T => {
      const isWarnedOf = key === "key" && files.key === files.cert;
      if (!isWarnedOf && blocks.some((block) => block.failsMac))
        warnings.push({ at: [...at, key], message: macWarning(files[key]) });
      return take(blocks);
    };
    return collecting(problems, at, () =>
      fromFile(files[key], [...at, key], passphrase, warnAndTake, plainly),
    );
  };
  const certificates = await read("cert", certificatesIn, plainChain);
  // If one file holds both, its fault is reported once.
  const hasKeyFile = certificates || files.key !== files.cert;
  const keys = hasKeyFile && (await read("key", (blocks) => keysIn(blocks, passphrase), plainKey));
  if (!certificates || !keys) throw new ConfigError(problems);
  const pairs = certificates.flatMap((leaf) =>
    keys.filter((key) => leaf.checkPrivateKey(key)).map((key) => ({ leaf, key })),
  );
  const { leaf, key } =
    pairs.find(({ leaf }) => !hasExpired(leaf)) ??
    pairs[0] ??
    refuse([...at, "key"], `the key ${files.key} does not match the certificate ${files.cert}`);
  const pem = [key.export({ type: "pkcs8", format: "pem" }), ...chainFrom(leaf, certificates)].join("");
  try {
    createSecureContext({ cert: pem, key: pem });
  } catch (error) {
    refuse([...at, "cert"], `${files.cert} cannot be used: ${messageOf(error)}`);
  }
  return { pem, expired: hasExpired(leaf) ? leaf.validTo : undefined };
}

function plainAuthorities(text: string): string {
  // Throws unless OpenSSL finds a certificate.
  new X509Certificate(text);
  return text;
}

/**
 * A text that OpenSSL can read is left to it, so that no block is trusted here that other programs pass over.
 * Otherwise the blocks keep their labels, since a TRUSTED CERTIFICATE may limit what it is trusted for.
 */
export function readAuthorities(path: string, at: ConfigPath, passphrase?: string): Promise<string> {
  const take = (blocks: PemBlock[], text: string): string => {
    certificatesIn(blocks);
    return unlessThrown(() => plainAuthorities(text)) ?? blocks.filter(isCertificate).map(pemText).join("");
  };
  return fromFile(path, at, passphrase, take, plainAuthorities);
}
