// Against the mock. These wait for real pauses and start many servers, so they are too slow for the core suite.
import { randomBytes } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { serve } from "plexus-server";
import { expect, onTestFinished, test } from "vitest";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request } from "../support/client.ts";
import { isAlive } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { problem, startAuthority } from "../transport/acme/mock-authority.ts";
import {
  agentOf,
  holdAt,
  NAME,
  PLAIN,
  SECURE,
  serialAt,
  showing,
  startAuto,
} from "../transport/acme/support.ts";

const NONE_YET = "ERR_SSL_TLSV1_ALERT_INTERNAL_ERROR";
const UNKNOWN = "ERR_SSL_TLSV1_UNRECOGNIZED_NAME";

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

test("a challenge that is being validated already is waited for, as Let's Encrypt's 409 asks", async () => {
  const authority = await startAuthority({
    intercept(step, { order }) {
      if (step !== "challenge") return undefined;
      order.status = "ready";
      return problem(409, "conflict");
    },
  });
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect(authority.orders).toHaveLength(1);
});

test("a storage that is removed under a running server is made anew", async () => {
  const authority = await startAuthority();
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  rmSync(server.storage, { recursive: true, maxRetries: 3 });
  await expect.poll(showing(server, authority, 1)).toBe(true);
});
