import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import forge from "node-forge";
import { expect, test } from "vitest";
import { readPair } from "../../src/transport/tls/key-files.ts";
import { run } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const EC = "ec -pkeyopt ec_paramgen_curve:P-256";

/** A PKCS#12 file that OpenSSL made, and the key and certificate that went into it. */
async function exported(key, flags) {
  const cwd = tree();
  for (const command of [
    `req -x509 -config /dev/null -noenc -keyout key -out cert -subj /CN=a -newkey ${key}`,
    `pkcs12 -export -in cert -inkey key -out p12 -passout pass:sésame ${flags}`,
  ]) {
    const { code, stderr } = await run("openssl", command.trim().split(" "), { cwd });
    if (code !== 0) throw new Error(stderr);
  }
  const path = join(cwd, "p12");
  const pem = ["key", "cert"].map((name) => readFileSync(join(cwd, name), "utf8")).join("");
  return {
    path,
    pem,
    open: async (passphrase) => (await readPair({ cert: path, key: path, passphrase }, [])).pem,
  };
}

test.each([
  ["rsa:2048", ""],
  ["rsa:2048 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:20", ""],
  ["rsa-pss -pkeyopt rsa_keygen_bits:2048", ""],
  ["ed25519", "-legacy"],
  [EC, "-nomac -certpbe aes-256-cbc"],
  [EC, "-nomac -legacy"],
  [EC, "-macalg sha224"],
])("%s, exported with '%s', comes out byte for byte, and only with its passphrase", async (key, flags) => {
  const { pem, open } = await exported(key, flags);
  expect(await open("sésame")).toBe(pem);
  await expect(open(undefined)).rejects.toThrow('it is encrypted, so give its "passphrase"');
  for (const wrong of "abcdefgh") await expect(open(wrong)).rejects.toThrow("the passphrase is wrong");
});

test("a file that names PBMAC1 (RFC 9579) as its MAC loads", async () => {
  const { path, pem, open } = await exported(EC, "");
  const { asn1 } = forge;
  const pfx = asn1.fromDer(readFileSync(path, "latin1"));
  pfx.value[2].value[0].value[0].value[0].value = asn1.oidToDer("1.2.840.113549.1.5.14").getBytes();
  writeFileSync(path, asn1.toDer(pfx).getBytes(), "latin1");
  expect(await open("sésame")).toBe(pem);
});

test("a file with nothing encrypted needs no passphrase", async () => {
  const { pem, open } = await exported(EC, "-keypbe NONE -certpbe NONE");
  expect(await open(undefined)).toBe(pem);
});

test("a cipher that is not supported is named as the cause", async () => {
  const { open } = await exported(EC, "-certpbe camellia-128-cbc");
  await expect(open("sésame")).rejects.toThrow("its cipher is not supported");
});
