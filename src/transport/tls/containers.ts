// PKCS#12 and PKCS#7, opened into PEM blocks. Node's own `pfx` option would not do: it refuses the RC2 of
// older exports, and adds the chain to the authorities that client certificates are checked against.
// Nor would forge's reader, which writes RSA keys and certificates anew, and so alters those of RSA-PSS.
import { createDecipheriv, pbkdf2Sync } from "node:crypto";
import forge from "node-forge";
import type { PemBlock } from "./pem.js";
import { failsMac, MOST_ITERATIONS, type Pkcs12Mac } from "./pkcs12-mac.js";

const { asn1, pki } = forge;
const { oids } = pki;
type Node = forge.asn1.Asn1;
type Decrypt = (algorithmAndContent: Node[]) => Node;

class WrongPassphrase extends Error {}

const partsOf = (node: Node | undefined): Node[] => (Array.isArray(node?.value) ? node.value : []);
/** The node that these positions lead down to. */
const below = (node: Node | undefined, ...positions: number[]): Node | undefined =>
  positions.reduce((parent, position) => partsOf(parent)[position], node);
/** BER lets a string come in pieces. */
const bytesOf = (node: Node | undefined): string =>
  typeof node?.value === "string" ? node.value : partsOf(node).map(bytesOf).join("");
const bufferOf = (node: Node | undefined): Buffer => Buffer.from(bytesOf(node), "latin1");
const integerOf = (node: Node | undefined): number => Number.parseInt(bufferOf(node).toString("hex"), 16);
const typeOf = (node: Node | undefined): string => asn1.derToOid(bytesOf(below(node, 0)));
const block = (label: string, bytes: string): PemBlock => ({ label, der: Buffer.from(bytes, "latin1") });
const written = (node: Node | undefined): string => (node ? asn1.toDer(node).getBytes() : "");

function parse(bytes: string): Node {
  try {
    return asn1.fromDer(bytes);
  } catch (cause) {
    throw new Error("it is damaged or cut short. Copy or export it again", { cause });
  }
}

/**
 * PBES2 with PBKDF2 and AES (RFC 8018 §6.2), or `undefined` for another scheme. forge derives its key in
 * JavaScript, which for the 600,000 iterations of an export from NSS would hold up the listener for many seconds.
 */
function decryptAes(algorithm: Node, content: Buffer, passphrase: string): Node | undefined {
  const [derivation, scheme] = partsOf(below(algorithm, 1));
  if (typeOf(algorithm) !== oids.pkcs5PBES2 || typeOf(derivation) !== oids.pkcs5PBKDF2) return undefined;
  const [salt, count, ...optional] = partsOf(below(derivation, 1));
  const prf = optional.find(({ type }) => type === asn1.Type.SEQUENCE);
  const digest = prf ? /^hmacWith(SHA\d+)$/.exec(oids[typeOf(prf)] ?? "")?.[1] : "SHA1";
  const bits = /^aes(\d+)-CBC$/.exec(oids[typeOf(scheme)] ?? "")?.[1];
  if (!digest || !bits || integerOf(count) > MOST_ITERATIONS) return undefined;
  const key = pbkdf2Sync(passphrase, bufferOf(salt), integerOf(count), Number(bits) / 8, digest);
  const decipher = createDecipheriv(`aes-${bits}-cbc`, key, bufferOf(below(scheme, 1)));
  return parse(Buffer.concat([decipher.update(content), decipher.final()]).toString("latin1"));
}

function decryptByForge(algorithm: Node, content: string, passphrase: string): Node | null {
  // PBES2 takes the passphrase as UTF-8, and the older ciphers as UTF-16.
  const secret = typeOf(algorithm) === oids.pkcs5PBES2 ? forge.util.encodeUtf8(passphrase) : passphrase;
  const octets = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.OCTETSTRING, false, content);
  const sealed = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [algorithm, octets]);
  return pki.decryptPrivateKeyInfo(sealed, secret);
}

function decryptWith([algorithm, content]: Node[], passphrase: string): Node {
  if (!algorithm) throw new Error("it is damaged");
  try {
    const opened =
      decryptAes(algorithm, bufferOf(content), passphrase) ??
      decryptByForge(algorithm, bytesOf(content), passphrase);
    if (opened?.type === asn1.Type.SEQUENCE) return opened;
  } catch (error) {
    if (/iteration/i.test(String(error))) throw error;
    if (/unsupported|not a supported/i.test(String(error)))
      throw new Error("its cipher is not supported. Export it with AES");
  }
  throw new WrongPassphrase();
}

/** RFC 7292 §4.2. Bags of other kinds, such as revocation lists, are passed over. */
function openBag(bag: Node, decrypt: Decrypt): PemBlock | [] {
  const value = below(bag, 1, 0);
  switch (typeOf(bag)) {
    case oids.certBag:
      return block("CERTIFICATE", bytesOf(below(value, 1, 0)));
    case oids.keyBag:
      return block("PRIVATE KEY", written(value));
    case oids.pkcs8ShroudedKeyBag:
      return block("PRIVATE KEY", written(decrypt(partsOf(value))));
    default:
      return [];
  }
}

/** The members of a ContentInfo, which is plain or encrypted (RFC 2315 §8 and §13). */
function openContent(info: Node | undefined, decrypt: Decrypt): Node[] {
  const content = below(info, 1, 0);
  if (typeOf(info) === oids.data) return partsOf(parse(bytesOf(content)));
  if (typeOf(info) !== oids.encryptedData)
    throw new Error("it is not protected by a passphrase, but by a key");
  return partsOf(decrypt(partsOf(below(content, 1)).slice(1)));
}

/** RFC 7292 §4. */
function macOf(macData: Node): Pkcs12Mac {
  const [digestInfo, salt, iterations] = partsOf(macData);
  return {
    algorithm: typeOf(below(digestInfo, 0)),
    value: bufferOf(below(digestInfo, 1)),
    salt: bufferOf(salt),
    iterations: iterations ? integerOf(iterations) : 1,
  };
}

/**
 * Undefined if the passphrase is wrong. A file with nothing encrypted needs none, so its MAC is not checked.
 * A MAC that does not match is no proof of damage, since it may have a password of its own (RFC 7292 §3.1).
 */
export function openPkcs12(der: Buffer, passphrase: string): PemBlock[] | undefined {
  const [, safe, macData] = partsOf(parse(der.toString("latin1")));
  let isEncrypted = false;
  const decrypt: Decrypt = (parts) => {
    isEncrypted = true;
    return decryptWith(parts, passphrase);
  };
  try {
    const blocks = openContent(safe, decrypt)
      .flatMap((info) => openContent(info, decrypt))
      .flatMap((bag) => openBag(bag, decrypt));
    if (!isEncrypted || !macData) return blocks;
    const fails = failsMac(bufferOf(below(safe, 1, 0)), macOf(macData), passphrase);
    return blocks.map((each) => ({ ...each, failsMac: fails }));
  } catch (error) {
    if (error instanceof WrongPassphrase) return undefined;
    throw error;
  }
}

/** RFC 2315 §9.1: the certificates are the fourth member of the signed data. */
export function openPkcs7(der: Buffer): PemBlock[] {
  const certificates = below(parse(der.toString("latin1")), 1, 0, 3);
  return partsOf(certificates).map((certificate) => block("CERTIFICATE", written(certificate)));
}
