import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { serve } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { HASHES } from "../../guards/support.ts";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { request } from "../../support/client.ts";
import { isAlive } from "../../support/plexus.ts";
import { tree } from "../../support/tree.ts";
import { problem, startAuthority } from "./mock-authority.ts";
import { agentOf, holdAt, NAME, PLAIN, SECURE, serialAt, showing, startAuto } from "./support.ts";

const NONE_YET = "ERR_SSL_TLSV1_ALERT_INTERNAL_ERROR";
const UNKNOWN = "ERR_SSL_TLSV1_UNRECOGNIZED_NAME";

test.each([
  ["http-01", { count: 2 }],
  ["tls-alpn-01", { count: 2 }],
  ["http-01", { mode: "per-request", spares: 2 }],
  ["tls-alpn-01", { mode: "per-request", spares: 2 }],
])("%s is answered ahead of guards, rules and redirects, with workers: %j", async (type, workers) => {
  const authority = await startAuthority({ offers: [type] });
  const rules = [{ match: "*", redirect: "https://elsewhere.test/" }];
  const server = await startAuto(authority, {
    workers,
    files: { users: `ann:${HASHES.sha1}\n` },
    acme: { names: [] },
    hosts: { [NAME]: { rules, map: { "/": { auth: { basic: "users" } } } } },
  });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(authority.orders).toMatchObject([{ name: NAME, tried: type }]);
  expect((await request(server.secure, "/", { headers: { host: NAME }, ca: authority.root })).status).toBe(
    302,
  );
  expect(server.log()).not.toMatch(/error|no new certificate/);
});

test("an embedded server gets a certificate, and takes its agent with it", async () => {
  const authority = await startAuthority();
  const acme = { names: NAME, directory: authority.directory, storage: tree() };
  const server = await serve({ listen: SECURE, acme, map: { "/status": "status" }, log: { access: false } });
  onTestFinished(() => server.close());
  authority.validateAt(server.urls);
  const agent = agentOf(process);
  await expect.poll(() => serialAt(server.url, NAME)).toMatch(/^80/);
  const { certificates } = (await request(server.url, "/status?format=json")).json();
  expect(certificates).toMatchObject([{ name: NAME, expires: authority.certificates[0].notAfter }]);
  await server.close();
  expect(isAlive(agent)).toBe(false);
});

test("only listed names are ordered, and each handshake gets what is its own", async () => {
  const hold = holdAt("validate");
  const authority = await startAuthority(hold);
  const server = await startAuto(authority, {
    files: { ...TLS_FILES, "htdocs/.well-known/acme-challenge/other": "another program's" },
    hosts: { "Bücher.test": {}, "files.test": { tls: TLS }, "*.wild.test": {} },
    acme: { names: ["One.wild.test."] },
  });
  await hold.reached;
  expect(await server.serial("one.wild.test")).toBe(NONE_YET);
  expect(await server.status("one.wild.test")).toMatchObject({ expires: null, error: null });
  for (const name of ["stranger.test", "two.wild.test"]) expect(await server.serial(name)).toBe(UNKNOWN);
  expect(await server.serial("files.test")).toMatch(/^[\dA-F]+$/);
  const challenge = (token, host) =>
    server.get(`/.well-known/acme-challenge/${token}`, { headers: { host } });
  expect((await challenge("other", "stranger.test")).text).toBe("another program's");
  expect((await challenge("wrong", "one.wild.test")).status).toBe(404);

  hold.release();
  for (const name of ["xn--bcher-kva.test", "ONE.wild.test"])
    await expect.poll(() => server.serial(name)).toMatch(/^80/);
  expect(await server.serial("")).toBe(await server.serial("xn--bcher-kva.test"));
  expect(authority.orders.map(({ name }) => name).sort()).toEqual(["one.wild.test", "xn--bcher-kva.test"]);
  expect(authority.accounts).toHaveLength(1);
  const { name, token } = authority.orders[0];
  await expect.poll(async () => (await challenge(token, name)).status).toBe(404);
});

test("a host may have tls: auto on a listener that has files", async () => {
  const authority = await startAuthority({ offers: ["tls-alpn-01"] });
  const server = await startAuto(authority, {
    files: TLS_FILES,
    listen: [{ ...SECURE, tls: TLS }],
    hosts: { [NAME]: { tls: "auto" }, "b.test": {} },
    acme: { names: [] },
  });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(await server.serial("b.test")).toBe(await server.serial("stranger.test"));
  expect(authority.orders).toHaveLength(1);
});

test("when one challenge fails, the next order tries the other", async () => {
  const authority = await startAuthority();
  const hold = holdAt("validate");
  authority.intercept = hold.intercept;
  const server = await startAuto(authority);
  authority.validateAt([server.secure]);
  hold.release();
  await expect.poll(server.status).toMatchObject({ error: { type: "connection" } });
  expect(server.log()).toContain(
    `no new certificate for ${NAME}: the http-01 challenge failed (connection): The mock`,
  );
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(authority.orders.map(({ tried }) => tried)).toEqual(["http-01", "tls-alpn-01"]);
  await expect.poll(server.status).toMatchObject({ error: null });
});

test("a name that is refused, and one that hangs, hold up no other; status and metrics tell", async () => {
  const answers = { "refused.test": problem(400, "rejectedIdentifier"), "hung.test": new Promise(() => {}) };
  const authority = await startAuthority({ intercept: (_, { name }) => answers[name] });
  const server = await startAuto(authority, { acme: { names: ["hung.test", "refused.test", NAME] } });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  await expect
    .poll(() => server.status("refused.test"))
    .toMatchObject({ error: { type: "rejectedIdentifier" } });
  const { text } = await server.inside("/metrics");
  const seconds = authority.certificates[0].notAfter / 1000;
  expect(text).toContain(`plexus_certificate_expiry_time_seconds{name="${NAME}"} ${seconds}\n`);
  expect(text).toContain('plexus_certificate_expiry_time_seconds{name="hung.test"} 0\n');
  expect(text).toContain(
    'plexus_certificate_error_time_seconds{name="refused.test",type="rejectedIdentifier"} ',
  );
  const page = await request(server.urls.at(-1), "/status", { headers: { accept: "text/html" } });
  expect(page.text).toContain("The mock says rejectedIdentifier.");
});

test.each([
  ["reload", (server) => server.reconfigure({ acme: { names: [NAME, "b.test"] } })],
  ["upgrade", (server) => server.order("upgrade")],
])("an order goes on through `plexus %s`", async (command, change) => {
  const hold = holdAt("validate");
  const authority = await startAuthority(hold);
  const server = await startAuto(authority);
  if (command === "upgrade") onTestFinished(() => server.order("stop"));
  await hold.reached;
  const agent = agentOf(server);
  expect((await change(server)).code).toBe(0);
  await expect.poll(() => isAlive(agent)).toBe(false);
  hold.release();
  await expect.poll(() => server.serial()).toMatch(/^80/);
  expect(authority.orders.filter(({ name }) => name === NAME)).toHaveLength(1);
});

test("a reload adds and drops names, and one that fails changes nothing", async () => {
  const authority = await startAuthority();
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  const agent = agentOf(server);
  const broken = { acme: { names: ["never.test"] }, map: { "/x": "./missing.ts" } };
  expect((await server.reconfigure(broken)).code).toBe(1);
  expect([isAlive(agent), await server.serial()]).toEqual([true, authority.certificates[0].serial]);

  await server.reconfigure({ acme: { names: ["b.test"] } });
  await expect.poll(showing(server, authority, 1, "b.test")).toBe(true);
  expect([await server.serial(), await server.status()]).toEqual([UNKNOWN, undefined]);
  await server.reconfigure({});
  expect(await server.serial()).toBe(authority.certificates[0].serial);
  expect(authority.orders.map(({ name }) => name)).toEqual([NAME, "b.test"]);
});

test("a replica finishes the order of one that died holding the lock", async () => {
  const hold = holdAt("validate");
  const authority = await startAuthority(hold);
  const first = await startAuto(authority);
  await hold.reached;
  const second = await startAuto(authority, { storage: first.storage });
  process.kill(agentOf(first), "SIGKILL");
  await first.stop("SIGKILL");
  expect(existsSync(join(first.storage, "v1/names", NAME, "order.lock"))).toBe(true);
  hold.release();
  await expect.poll(showing(second, authority, 0), { timeout: 30_000 }).toBe(true);
  expect(authority.orders).toHaveLength(1);
});

test("an agent that dies is replaced", async () => {
  const hold = holdAt("validate");
  const authority = await startAuthority(hold);
  const server = await startAuto(authority, { locking: "fcntl", listen: [PLAIN, SECURE] });
  await hold.reached;
  process.kill(agentOf(server), "SIGKILL");
  hold.release();
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(server.log()).toContain("the process that renews the certificates was ended by SIGKILL");
  expect(authority.orders).toHaveLength(1);
});

test("external account binding: missing, wrong and right", async () => {
  const key = randomBytes(32);
  const authority = await startAuthority({ eab: { 17: key } });
  const server = await startAuto(authority);
  await expect
    .poll(server.status)
    .toMatchObject({ error: { message: expect.stringContaining("set acme.eab") } });
  await server.reconfigure({ acme: { eab: { kid: 17, hmacKey: "d3Jvbmc" } } });
  await expect.poll(server.status).toMatchObject({ error: { type: "unauthorized" } });
  await server.reconfigure({ acme: { eab: { kid: 17, hmacKey: key.toString("base64") } } });
  await expect.poll(showing(server, authority, 0), { timeout: 30_000 }).toBe(true);
});

test("a changed email is told to the authority, and an account that it forgot is made again", async () => {
  const authority = await startAuthority();
  const server = await startAuto(authority, { acme: { email: "ann@example.org" } });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(authority.accounts).toMatchObject([{ contact: ["mailto:ann@example.org"] }]);
  await server.reconfigure({ acme: { email: "bob@example.org" } });
  await expect.poll(() => authority.accounts).toMatchObject([{ contact: ["mailto:bob@example.org"] }]);
  expect(authority.orders).toHaveLength(1);

  authority.accounts.length = 0;
  await server.reconfigure({ acme: { email: "bob@example.org", names: ["b.test"] } });
  await expect.poll(showing(server, authority, 1, "b.test")).toBe(true);
});

test("after a change of directory, the old authority's certificate serves until the new one's comes", async () => {
  const hold = holdAt("validate");
  const [old, next] = [await startAuthority(), await startAuthority(hold)];
  const first = await startAuto(old);
  await expect.poll(showing(first, old, 0)).toBe(true);
  await first.stop();
  const server = await startAuto(next, { storage: first.storage });
  expect(await server.serial()).toBe(old.certificates[0].serial);
  hold.release();
  await expect.poll(showing(server, next, 0)).toBe(true);
  await server.reconfigure({}, old);
  expect([await server.serial(), old.orders.length]).toEqual([old.certificates[0].serial, 1]);
});

test.each([
  ["directory", { body: "<html>Welcome</html>" }, "is not what ACME prescribes"],
  ["directory", { body: "x".repeat(2 ** 20) }, "larger than 512 KiB"],
  ["certificate", { body: TLS_FILES["cert.pem"] }, `cannot be used: it is not for ${NAME}`],
])("a wrong answer to %s is named (%#)", async (step, answer, words) => {
  const server = await startAuto(
    await startAuthority({ intercept: (each) => (each === step ? answer : undefined) }),
  );
  await expect.poll(server.log).toContain(words);
  expect(await server.serial()).toBe(NONE_YET);
});
