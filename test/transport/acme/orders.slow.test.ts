import { expect, test } from "vitest";
import { HASHES } from "../../guards/support.ts";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { request } from "../../support/client.ts";
import { problem, startAuthority } from "./mock-authority.ts";
import { holdAt, NAME, showing, startAuto } from "./support.ts";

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

test("a name that is refused, and many that hang, hold up no other; status and metrics tell", async () => {
  const hung = ["hung.test", ...Array.from({ length: 8 }, (_, index) => `hung${index}.test`)];
  const answers = Object.fromEntries(hung.map((name) => [name, new Promise(() => {})]));
  answers["refused.test"] = problem(400, "rejectedIdentifier");
  const authority = await startAuthority({ intercept: (_, { name }) => answers[name] });
  const server = await startAuto(authority, { acme: { names: [...hung, "refused.test", NAME] } });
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
