import { join } from "node:path";
import { expect, test } from "vitest";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { run, runPlexus, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const root = await issue("root");
const middle = await issue("middle", { issuer: root, ca: true });
const site = await issue("site", { issuer: middle, dns: ["localhost"] });
const FILES = { "root.pem": root.cert, "middle.pem": middle.cert, "ec.pem": site.cert, "ec.key": site.key };

async function openssl(cwd, ...commands) {
  for (const command of commands) {
    const { code, stderr } = await run("openssl", command.split(" "), { cwd });
    if (code !== 0) throw new Error(stderr);
  }
}

const curl = (cwd, ...args) => run("curl", ["-sS", "--noproxy", "*", ...args], { cwd });

test.each([
  ["ec", "sésame-日本", ""],
  ["rsa", "1234", ""],
  ["rsa", "sésame", " -legacy"],
  ["ec", "", " -legacy"],
])("curl trusts a PKCS#12 file with an %s key, made with pass:%s%s", async (kind, passphrase, flags) => {
  const cwd = tree({ ...FILES, "middle.key": middle.key });
  await openssl(
    cwd,
    "req -x509 -config /dev/null -newkey rsa:2048 -noenc -keyout rsa.key -out rsa.pem -subj /CN=localhost -CA middle.pem -CAkey middle.key -sha384",
    `pkcs12 -export -in ${kind}.pem -inkey ${kind}.key -certfile middle.pem -out site.p12 -passout pass:${passphrase}${flags}`,
  );
  const tls = { cert: join(cwd, "site.p12"), ...(passphrase && { passphrase }) };
  const { port } = await startPlexus({
    files: { "htdocs/a": "served" },
    config: { listen: { port: 0, tls } },
  });
  const { stdout, stderr } = await curl(cwd, "--cacert", "root.pem", `https://localhost:${port}/a`);
  expect(stdout + stderr).toBe("served");
});

test("a PKCS#12 file's chain vouches for no client, and a wrong passphrase is named", async () => {
  const cwd = tree({
    ...FILES,
    "chain.pem": middle.cert + root.cert,
    "local.yaml": "listen: { port: 0, tls: { cert: site.p12, passphrase: wrong } }",
  });
  await openssl(
    cwd,
    "pkcs12 -export -in ec.pem -inkey ec.key -certfile chain.pem -out site.p12 -passout pass:a",
  );
  expect((await runPlexus(["check"], { cwd })).stderr).toContain(
    "site.p12 cannot be used: the passphrase is wrong",
  );
  const tls = { cert: join(cwd, "site.p12"), passphrase: "a", clientCa: "cert.pem" };
  const config = { listen: { port: 0, tls }, map: { "/": { auth: { certificate: true } } } };
  const { url, folder } = await startPlexus({ files: TLS_FILES, config });
  const status = async (cert, key) =>
    (await curl(cwd, "-k", "-o/dev/null", "-w%{http_code}", "--cert", cert, "--key", key, url)).stdout;
  expect(await status("ec.pem", "ec.key")).toBe("403");
  expect(await status(join(folder, TLS.cert), join(folder, TLS.key))).toBe("200");
});

test.each(["PEM", "DER"])("curl trusts a PKCS#7 bundle in %s", async (form) => {
  const cwd = tree(FILES);
  await openssl(cwd, `crl2pkcs7 -nocrl -certfile middle.pem -certfile ec.pem -outform ${form} -out site.p7b`);
  const tls = { cert: join(cwd, "site.p7b"), key: join(cwd, "ec.key") };
  const { port } = await startPlexus({
    files: { "htdocs/a": "served" },
    config: { listen: { port: 0, tls } },
  });
  expect((await curl(cwd, "--cacert", "root.pem", `https://localhost:${port}/a`)).stdout).toBe("served");
});
