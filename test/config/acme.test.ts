import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { checkWhole } from "../../src/config/check-whole.ts";
import { describeProblem } from "../../src/config/problems.ts";
import { resolveConfig } from "../../src/config/resolve.ts";
import { runPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { startAuthority } from "../transport/acme/mock-authority.ts";

/** Nothing is started here, so the default authority is only a text. */
function mistakesIn(values) {
  const problems = [];
  const origin = { base: tree({ "www/": "" }), file: undefined };
  checkWhole(resolveConfig({ listen: { port: 443, tls: "auto" }, ...values }, origin, problems), problems);
  return problems.map(describeProblem);
}

const OWN = "https://127.0.0.1:14000/dir";
const named = (names, more) => ({ acme: { names, ...more } });

test.each([
  [{ hosts: { "example.org": {}, "bücher.de": {}, localhost: { tls: "self-signed" } } }],
  [{ hosts: { "*.example.org": {} }, ...named("www.example.org") }],
  [named(["localhost", "nas.lan"], { directory: OWN })],
  [{ listen: 80, hosts: { "*.example.org": {} }, acme: { email: "ops@example.org" } }],
])("%j is good", (values) => {
  expect(mistakesIn(values)).toEqual([]);
});

test.each([
  [
    { hosts: { "*.example.org": {} } },
    'hosts.*.example.org: "tls: auto" cannot get a certificate for the wildcard',
  ],
  [
    named("*.example.org", { directory: OWN }),
    'acme.names.0: "tls: auto" cannot get a certificate for the wildcard',
  ],
  [{ hosts: { localhost: {} } }, "hosts.localhost: Let's Encrypt cannot sign localhost"],
  [named("printer.local"), "Let's Encrypt cannot sign printer.local"],
  [named("192.0.2.1"), "192.0.2.1 is an address"],
  [named("a_b.example.org"), "cannot stand in a certificate"],
  [named("https://example.org"), "cannot stand in a certificate"],
  [named("../x", { directory: OWN }), "cannot stand in a certificate"],
  [{}, 'listen.0.tls: "auto" needs a name'],
  [{ listen: 80, ...named("example.org") }, 'for a listener with "tls: auto", and there is none'],
  [{ listen: 80, hosts: { "example.org": { tls: "auto" } } }, 'no listener has "tls"'],
  [{ hosts: { "example.org": { tls: "self-signed" } }, ...named("example.org") }, "is in acme.names too"],
  [
    named("example.org", { directory: "http://ca.example.org/" }),
    "acme.directory: expected the https:// URL",
  ],
  [named("example.org", { email: "a@example.org, b@example.org" }), "acme.email: expected one address"],
  [named("example.org", { eab: { kid: "a" } }), "acme.eab.hmacKey"],
  [
    { root: "www", ...named("example.org", { storage: "." }) },
    "acme.storage: nothing in this folder is served",
  ],
])("%j is refused", (values, words) => {
  expect(mistakesIn(values)).toEqual([expect.stringContaining(words)]);
});

test("check contacts nobody, makes nothing, and reads acme.ca", async () => {
  const { directory, steps } = await startAuthority();
  const yaml = `listen: { port: 0, tls: auto }\nacme: { names: a.test, storage: keys, directory: "${directory}" }`;
  const cwd = tree({ "local.yaml": yaml, "bad.yaml": yaml.replace("storage", "ca") });
  expect(await runPlexus(["check"], { cwd })).toMatchObject({ code: 0, stderr: "" });
  expect((await runPlexus(["check", "-c", "bad.yaml"], { cwd })).stderr).toContain(`cannot read ${cwd}/keys`);
  expect([steps, readdirSync(cwd)]).toEqual([[], ["bad.yaml", "local.yaml"]]);
});
