import { createPrivateKey, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { connect, createServer } from "node:tls";
import { expect, test } from "vitest";
import { readAuthorities, readPair } from "../../src/transport/tls/key-files.ts";
import { issue } from "../support/certificates.ts";
import { rawSocket } from "../support/client.ts";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree, writeTree } from "../support/tree.ts";

const root = await issue("root");
const middle = await issue("middle", { issuer: root, ca: true });
const site = await issue("site", { issuer: middle });
const other = await issue("other", { issuer: middle });
const chain = site.cert + middle.cert + root.cert;
const keyAs = (options) => createPrivateKey(site.key).export({ type: "pkcs8", format: "pem", ...options });
const locked = { cipher: "aes-256-cbc", passphrase: "sésame" };

function read(cert, key, passphrase) {
  const folder = tree({ cert, key });
  return readPair({ cert: join(folder, "cert"), key: join(folder, "key"), passphrase }, []);
}

test.each([
  ["in reverse order", root.cert + middle.cert + site.cert],
  ["shuffled, with twins and a stranger", middle.cert + other.cert + site.cert + root.cert + site.cert],
  ["after its key", site.key + chain],
  ["joined with no line break", chain.replaceAll("\n-----BEGIN", "-----BEGIN")],
  [
    "with CRLF and a byte-order mark on each part",
    chain.replaceAll("\n", "\r\n").replace(/-+BEGIN/g, "\ufeff$&"),
  ],
  ["with bare CR", chain.replaceAll("\n", "\r")],
  ["in UTF-16", Buffer.from(`\ufeff${chain}`, "utf16le")],
  ["indented", chain.replace(/^/gm, "    ")],
  ["on one line", chain.replaceAll("\n", " ")],
  ["as a JSON string", JSON.stringify(chain)],
  ["with blank lines and text between", chain.replaceAll("\n", "\n\n").replace(/-+BEGIN/g, "0 s:CN = x\n$&")],
])("a chain %s loads, leaf first", async (_, cert) => {
  expect((await read(cert, site.key)).pem).toBe(site.key + chain);
});

test.each([
  ["encrypted", keyAs(locked)],
  ["encrypted in the older way", keyAs({ ...locked, type: "sec1" })],
  ["in DER", keyAs({ format: "der" })],
  ["in DER as SEC 1", keyAs({ format: "der", type: "sec1" })],
  ["encrypted in DER", keyAs({ ...locked, format: "der" })],
  ["after another key", other.key + site.key],
])("a key %s loads", async (_, key) => {
  expect((await read(new X509Certificate(site.cert).raw, key, "sésame")).pem).toBe(site.key + site.cert);
});

test.each([
  [[chain, keyAs(locked)], /key cannot be used: it is encrypted, so give its "passphrase"/],
  [[chain, keyAs({ ...locked, type: "sec1" }), "wrong"], /key cannot be used: the passphrase is wrong/],
  [[site.key, chain], /cert cannot be used: it holds no certificate, only a block of PRIVATE KEY/],
  [[chain, chain], /key cannot be used: it holds no private key/],
  [[chain.slice(0, -100), site.key], /cert cannot be used: its CERTIFICATE block has no end/],
  [[chain.replace("\nM", "\n…"), site.key], /cert cannot be used: its CERTIFICATE block is damaged/],
  [[chain, other.key], /does not match/],
])("mistake %# is named", async (given, message) => {
  await expect(read(...given)).rejects.toThrow(message);
});

const indented = (pem) => pem.replace(/^(?=.)/gm, "  ");
const NOTE = "-----BEGIN NOTE-----\nComment: renew in May\n\nAAAA\n-----END NOTE-----\n";

test.each([
  ["a note after each", chain + NOTE, site.key + NOTE],
  ["half a certificate after the key", chain, site.key + site.cert.slice(0, 99)],
  ["an encrypted key after the key", chain, site.key + keyAs(locked)],
])("files that OpenSSL takes load, with %s", async (_, cert, key) => {
  expect((await read(cert, key)).pem).toBe(site.key + chain);
});

/** Whether a peer that is given these authorities trusts `site`, which sends `middle` too. */
async function trustsSite(text) {
  const ca = await readAuthorities(join(tree({ ca: text }), "ca"), []);
  const server = createServer({ cert: site.cert + middle.cert, key: site.key }, (socket) => socket.end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const options = { ca, rejectUnauthorized: false, checkServerIdentity: () => undefined };
  const socket = connect(server.address().port, "127.0.0.1", options);
  await once(socket, "secureConnect");
  socket.end();
  server.close();
  return socket.authorized;
}

test.each([
  [true, "before half a certificate", root.cert + other.cert.slice(0, 99)],
  [true, "in a file that is all indented", indented(other.cert + root.cert)],
  [false, "that is indented among plain ones", other.cert + indented(root.cert)],
  [false, "that is commented out", `${indented(other.cert)}#${root.cert}`],
  [false, "late in a comment", `${indented(other.cert)}# ${JSON.stringify(other.cert + root.cert)}`],
])("trust is %s in an authority %s", async (expected, _, text) => {
  expect(await trustsSite(text)).toBe(expected);
});

async function nameShown(port, servername) {
  const options = { port, host: "127.0.0.1", servername, rejectUnauthorized: false };
  const { socket } = await rawSocket(options, connect);
  await once(socket, "secureConnect");
  return socket.getPeerCertificate().subject.CN;
}

test("one file is enough, and is never served; a pair renews while another is missing", async () => {
  const files = { "htdocs/a": site.cert + keyAs(locked), b: root.cert + root.key };
  const hosts = { "b.test": { tls: { cert: "b" } } };
  const listen = { port: 0, tls: { cert: "htdocs/a", passphrase: "sésame" } };
  const { port, folder, log, get } = await serveSite({
    files,
    config: { listen, hosts, map: { "/status": "status" } },
  });
  const certificates = async () => (await get("/status?format=json")).json().certificates;
  const expires = Date.parse(new X509Certificate(root.cert).validTo);
  const b = { name: join(folder, "b"), expires, renews: null, error: null };
  expect(await certificates()).toMatchObject([{ name: join(folder, "htdocs/a"), error: null }, b]);
  expect((await get("/a")).status).toBe(404);
  rmSync(join(folder, "b"));
  await expect.poll(log).toContain("cannot read");
  writeTree(folder, { "htdocs/a": other.cert + other.key });
  await expect.poll(() => nameShown(port, "a.test")).toBe("other");
  expect(await nameShown(port, "b.test")).toBe("root");
  const error = { type: "file", message: expect.stringContaining("cannot read") };
  expect((await certificates())[1]).toMatchObject({ ...b, error });
  writeTree(folder, files);
  await expect.poll(async () => (await certificates())[1]).toEqual(b);
});

test("an international name picks its site and its certificate, in a child too", async () => {
  const files = { own: site.cert + site.key, "hi.js": "export default () => 'hi'" };
  const map = { "/": { handler: "./hi.js", isolate: true } };
  const rules = [{ match: "/*", redirect: "https://bücher.test/*" }];
  const hosts = { "Bücher.test": { tls: { cert: "own" }, map }, "*.bücher.test": { rules } };
  const { port, get } = await startPlexus({
    files,
    config: { listen: { port: 0, tls: "self-signed" }, hosts },
  });
  expect(await nameShown(port, "xn--bcher-kva.test")).toBe("site");
  expect((await get("/", { headers: { host: "xn--bcher-kva.test" } })).text).toBe("hi");
  const { headers } = await get("/a", { headers: { host: "www.xn--bcher-kva.test" } });
  expect(new URL(headers.location).href).toBe("https://xn--bcher-kva.test/a");
});

test("two spellings of one name are a mistake", async () => {
  const folder = tree({ "local.yaml": "hosts:\n  bücher.test: {}\n  xn--bcher-kva.test: {}\n" });
  const { stderr } = await runPlexus(["check", "-c", join(folder, "local.yaml")]);
  expect(stderr).toMatch(/:3: .*another spelling of bücher.test/);
});
