// PKCS#12 and PKCS#7, opened into PEM blocks. Node's own `pfx` option would not do: it refuses the RC2 of
// older exports, and adds the chain to the authorities that client certificates are checked against.
import forge from "node-forge";
import type { PemBlock } from "./pem.js";

const { asn1, pki } = forge;
type Node = forge.asn1.Asn1;

const parse = (der: Buffer): Node => asn1.fromDer(der.toString("latin1"));
const partsOf = (node: Node | undefined): Node[] => (Array.isArray(node?.value) ? node.value : []);
const block = (label: string, node: Node): PemBlock => ({
  label,
  der: Buffer.from(asn1.toDer(node).getBytes(), "latin1"),
});

function decrypt(pfx: Node, passphrase: string): forge.pkcs12.Pkcs12Pfx {
  try {
    return forge.pkcs12.pkcs12FromAsn1(pfx, passphrase);
  } catch (error) {
    // The MAC takes the passphrase as UTF-16 and AES as UTF-8, where forge has one form for both.
    const utf8 = forge.util.encodeUtf8(passphrase);
    if (utf8 === passphrase || /MAC/.test(String(error))) throw error;
    return forge.pkcs12.pkcs12FromAsn1({ ...pfx, value: partsOf(pfx).slice(0, 2) }, utf8);
  }
}

/** forge turns what is RSA into objects of its own, and leaves the rest as it was written. */
function blockOf({ type, cert, key, asn1: written }: forge.pkcs12.Bag): PemBlock {
  if (type === pki.oids.certBag) return block("CERTIFICATE", cert ? pki.certificateToAsn1(cert) : written);
  return key ? block("RSA PRIVATE KEY", pki.privateKeyToAsn1(key)) : block("PRIVATE KEY", written);
}

/** Undefined if the passphrase is wrong. */
export function openPkcs12(der: Buffer, passphrase: string): PemBlock[] | undefined {
  try {
    return decrypt(parse(der), passphrase).safeContents.flatMap(({ safeBags }) => safeBags.map(blockOf));
  } catch (error) {
    if (/password/i.test(String(error))) return undefined;
    throw error;
  }
}

/** RFC 2315 §9.1: the certificates are the fourth member of the signed data. */
export function openPkcs7(der: Buffer): PemBlock[] {
  const [signedData] = partsOf(partsOf(parse(der))[1]);
  return partsOf(partsOf(signedData)[3]).map((certificate) => block("CERTIFICATE", certificate));
}
