// PKCS#12 and PKCS#7, opened into PEM blocks. Node's own `pfx` option would not do: it refuses the RC2 of
// older exports, and adds the chain to the authorities that client certificates are checked against.
// Nor would forge's reader, which writes RSA keys and certificates anew, and so alters those of RSA-PSS.
import forge from "node-forge";
import type { PemBlock } from "./pem.js";

const { asn1, pki } = forge;
const { oids } = pki;
type Node = forge.asn1.Asn1;

class WrongPassphrase extends Error {}

const partsOf = (node: Node | undefined): Node[] => (Array.isArray(node?.value) ? node.value : []);
/** The node that these positions lead down to. */
const below = (node: Node | undefined, ...positions: number[]): Node | undefined =>
  positions.reduce((parent, position) => partsOf(parent)[position], node);
/** BER lets a string come in pieces. */
const bytesOf = (node: Node | undefined): string =>
  typeof node?.value === "string" ? node.value : partsOf(node).map(bytesOf).join("");
const typeOf = (node: Node | undefined): string => asn1.derToOid(bytesOf(below(node, 0)));
const block = (label: string, bytes: string): PemBlock => ({ label, der: Buffer.from(bytes, "latin1") });
const written = (node: Node | undefined): string => (node ? asn1.toDer(node).getBytes() : "");

function decrypt([algorithm, content]: Node[], passphrase: string): Node {
  if (!algorithm) throw new Error("it is damaged");
  // PBES2 takes the passphrase as UTF-8, and the older ciphers as UTF-16.
  const secret = typeOf(algorithm) === oids.pkcs5PBES2 ? forge.util.encodeUtf8(passphrase) : passphrase;
  const octets = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.OCTETSTRING, false, bytesOf(content));
  const sealed = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [algorithm, octets]);
  try {
    const opened: Node | null = pki.decryptPrivateKeyInfo(sealed, secret);
    if (opened?.type === asn1.Type.SEQUENCE) return opened;
  } catch (error) {
    if (/iteration/i.test(String(error))) throw error;
    if (/unsupported|not a supported/i.test(String(error)))
      throw new Error("its cipher is not supported. Export it with AES");
  }
  throw new WrongPassphrase();
}

/** RFC 7292 §4.2. Bags of other kinds, such as revocation lists, are passed over. */
function openBag(bag: Node, passphrase: string): PemBlock | [] {
  const value = below(bag, 1, 0);
  switch (typeOf(bag)) {
    case oids.certBag:
      return block("CERTIFICATE", bytesOf(below(value, 1, 0)));
    case oids.keyBag:
      return block("PRIVATE KEY", written(value));
    case oids.pkcs8ShroudedKeyBag:
      return block("PRIVATE KEY", written(decrypt(partsOf(value), passphrase)));
    default:
      return [];
  }
}

/** The members of a ContentInfo, which is plain or encrypted (RFC 2315 §8 and §13). */
function openContent(info: Node | undefined, passphrase: string): Node[] {
  const content = below(info, 1, 0);
  if (typeOf(info) === oids.data) return partsOf(asn1.fromDer(bytesOf(content)));
  if (typeOf(info) !== oids.encryptedData)
    throw new Error("it is not protected by a passphrase, but by a key");
  return partsOf(decrypt(partsOf(below(content, 1)).slice(1), passphrase));
}

/** Undefined if the passphrase is wrong. The MAC is not checked: the file is trusted as a PEM file is. */
export function openPkcs12(der: Buffer, passphrase: string): PemBlock[] | undefined {
  try {
    return openContent(below(asn1.fromDer(der.toString("latin1")), 1), passphrase)
      .flatMap((info) => openContent(info, passphrase))
      .flatMap((bag) => openBag(bag, passphrase));
  } catch (error) {
    if (error instanceof WrongPassphrase) return undefined;
    throw error;
  }
}

/** RFC 2315 §9.1: the certificates are the fourth member of the signed data. */
export function openPkcs7(der: Buffer): PemBlock[] {
  const certificates = below(asn1.fromDer(der.toString("latin1")), 1, 0, 3);
  return partsOf(certificates).map((certificate) => block("CERTIFICATE", written(certificate)));
}
