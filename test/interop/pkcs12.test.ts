import { X509Certificate } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import forge from "node-forge";
import { expect, onTestFinished, test, vi } from "vitest";
import { readCertificates, watchCertificates } from "../../src/transport/tls/certificates.ts";
import { readPair } from "../../src/transport/tls/key-files.ts";
import { run, runPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const EC = "ec -pkeyopt ec_paramgen_curve:P-256";
const MISMATCH = "does not match. Unless it has a password of its own, the file is damaged";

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
  const warnings = [];
  return {
    path,
    pem,
    warnings,
    open: async (passphrase) => (await readPair({ cert: path, key: path, passphrase }, [], warnings)).pem,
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
  [EC, "-macalg sha384"],
  [EC, "-macalg sha512"],
  [EC, "-macalg sha3-256"],
  [EC, "-nomaciter"],
  [EC, "-keypbe aes-128-cbc -certpbe aes-192-cbc"],
  [EC, "-keypbe des-ede3-cbc"],
])("%s, exported with '%s', comes out byte for byte, and only with its passphrase", async (key, flags) => {
  const { pem, open, warnings } = await exported(key, flags);
  expect([await open("sésame"), warnings]).toEqual([pem, []]);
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

test.each(["sha1", "sha224", "sha256", "sha384", "sha512"])(
  "a %s MAC shows one changed bit",
  async (digest) => {
    const { path, pem, open, warnings } = await exported(EC, `-macalg ${digest} -certpbe NONE`);
    // The last byte is of the signature, which only a client would find to be wrong.
    const { raw } = new X509Certificate(pem);
    const bytes = readFileSync(path);
    bytes[bytes.indexOf(raw) + raw.length - 1] ^= 1;
    writeFileSync(path, bytes);
    await open("sésame");
    expect(warnings).toEqual([{ at: ["cert"], message: expect.stringContaining(MISMATCH) }]);
  },
);

/** As `openssl pkcs12 -twopass` makes, which reads its passwords only from a terminal. */
async function withOwnMacPassword() {
  const file = await exported(EC, "");
  const [pfx, other] = [file, await exported(EC, "-passout pass:other")].map(({ path }) =>
    forge.asn1.fromDer(readFileSync(path, "latin1")),
  );
  pfx.value[2] = other.value[2];
  writeFileSync(file.path, forge.asn1.toDer(pfx).getBytes(), "latin1");
  return file;
}

test("a file whose MAC has a password of its own loads, and passes the check with a warning", async () => {
  const { path, pem, open } = await withOwnMacPassword();
  expect(await open("sésame")).toBe(pem);
  const listen = { port: 8443, tls: { cert: path, passphrase: "sésame" } };
  const cwd = tree({ "site.yaml": JSON.stringify({ listen, root: "htdocs" }), "htdocs/a.txt": "" });
  const { code, stderr } = await runPlexus(["check", "--config", "site.yaml"], { cwd });
  expect([code, stderr]).toEqual([0, expect.stringContaining(MISMATCH)]);
});

test("a MAC that does not match is warned of once at the start, and once for a renewal", async () => {
  const [{ path }, next] = [await withOwnMacPassword(), await withOwnMacPassword()];
  const listen = [{ tls: { cert: path, key: path, passphrase: "sésame" } }];
  const config = { listen, hosts: {}, acme: {} };
  const [problems, warnings, renewals] = [[], [], []];
  const pems = await readCertificates(config, problems, warnings);
  const renew = (renewed) => renewals.push(...Object.values(renewed));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const watch = watchCertificates(config, pems, renew, (warning) => warnings.push(warning));
  onTestFinished(() => watch.stop());
  const look = async () => {
    await vi.advanceTimersToNextTimerAsync();
    await vi.dynamicImportSettled();
  };
  await look();
  expect([problems, warnings.length, renewals]).toEqual([[], 1, []]);
  renameSync(next.path, path);
  await look();
  expect([warnings.length, renewals]).toEqual([2, [next.pem]]);
});

test("a file that is cut short is called so", async () => {
  const { path, open } = await exported(EC, "");
  writeFileSync(path, readFileSync(path).subarray(0, -100));
  await expect(open("sésame")).rejects.toThrow("it is damaged or cut short");
});

test("the many iterations of an AES file are not run in JavaScript", async () => {
  const slowly = vi.spyOn(forge.pkcs5, "pbkdf2");
  const { pem, open } = await exported(EC, "-iter 600000 -nomaciter");
  expect(await open("sésame")).toBe(pem);
  expect(slowly).not.toHaveBeenCalled();
});

test("a file with nothing encrypted needs no passphrase", async () => {
  const { pem, open } = await exported(EC, "-keypbe NONE -certpbe NONE");
  expect(await open(undefined)).toBe(pem);
  expect(await open("that of another file")).toBe(pem);
});

test("a cipher that is not supported is named as the cause", async () => {
  const { open } = await exported(EC, "-certpbe camellia-128-cbc");
  await expect(open("sésame")).rejects.toThrow("its cipher is not supported");
});
