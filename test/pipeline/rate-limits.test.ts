import { EventEmitter, once } from "node:events";
import { hashSync } from "bcryptjs";
import fc from "fast-check";
import { doGet } from "plexus-server";
import { expect, test } from "vitest";
import { RateCounter } from "../../src/site/rate-counter.ts";
import { basic, digest, digestLine, HASHES, nonceIn } from "../guards/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const USERS = {
  users: `ann:${HASHES.sha1}\nbob:${HASHES.sha1}\n`,
  digests: digestLine("ann") + digestLine("bob"),
};
const hourly = (requests, by) => ({ requests, per: "1h", by });
const from = (address, more) => ({ headers: { "x-forwarded-for": address, ...more } });

async function statuses({ get }, requests) {
  const seen = [];
  for (const [path, options] of requests) seen.push((await get(path, options)).status);
  return seen;
}

test("no span ever holds more than the quota, and a wait that is given is long enough and nearly exact", () => {
  const gaps = fc.array(fc.oneof(fc.constant(0), fc.nat(20), fc.nat(700)), {
    minLength: 1,
    maxLength: 300,
    size: "max",
  });
  fc.assert(
    fc.property(fc.constantFrom(1, 5, 64, 70), gaps, (requests, steps) => {
      let now = 0;
      const counter = new RateCounter(() => now);
      const quota = { name: "q", requests, per: 6400 };
      const slack = requests > 64 ? 100 : 0;
      const passed = [];
      for (const step of steps) {
        now += step;
        const wait = counter.count(quota, "a");
        const due = (passed.at(-requests) ?? Number.NEGATIVE_INFINITY) + quota.per;
        expect(now + wait).toBeGreaterThanOrEqual(due);
        expect(now + wait).toBeLessThanOrEqual(Math.max(now, due + slack));
        if (wait === 0) passed.push(now);
      }
    }),
    { numRuns: 40 },
  );
});

test("a flood of visitors pushes out the quietest, and no other limit's counts", () => {
  const counter = new RateCounter();
  const [flooded, other] = ["a", "b"].map((name) => ({ name, requests: 1, per: 3_600_000 }));
  for (const visitor of ["quiet", "busy"])
    for (const quota of [flooded, other]) counter.count(quota, visitor);
  for (let index = 0; index < 60_000; index++) {
    counter.count(flooded, String(index));
    if (index % 1000 === 0) counter.count(flooded, "busy");
  }
  const waits = [
    counter.count(flooded, "quiet"),
    counter.count(flooded, "busy"),
    counter.count(other, "quiet"),
  ];
  expect(waits.map((wait) => wait > 0)).toEqual([false, true, true]);
});

test.each([{ count: 3 }, { mode: "per-request" }])(
  "with the workers %j, the count is exact, and outlasts a reload",
  async (workers) => {
    const server = await startPlexus({
      config: { workers, map: { "/a": { handler: "health", rateLimit: hourly(5) } } },
    });
    const burst = async (length) =>
      (await Promise.all(Array.from({ length }, () => server.get("/a")))).map(({ status }) => status).sort();
    expect(await burst(3)).toEqual([200, 200, 200]);
    expect((await server.order("reload")).code).toBe(0);
    expect(await burst(6)).toEqual([200, 200, 429, 429, 429, 429]);
    const wait = Number((await server.get("/a")).headers["retry-after"]);
    expect(wait > 3500 && wait <= 3600).toBe(true);
    expect((await server.get("/a")).text).toMatch(/Try again in (59|60) minutes\./);
    expect((await server.get("/")).status).toBe(200);
  },
);

test("an address is a trusted proxy's word, and an IPv6 one counts by its /64", async () => {
  const map = { "/": { handler: "health", rateLimit: hourly(1) } };
  const addresses = [
    "2001:db8:0:1::1",
    "2001:DB8::1:ffff:0:0:2",
    "2001:db8:0:2::1",
    "192.0.2.1",
    "::ffff:192.0.2.1",
    "192.0.2.2",
  ];
  const requests = addresses.map((address) => ["/", from(address)]);
  expect(await statuses(await serveSite({ config: { map, trustProxy: "127.0.0.1" } }), requests)).toEqual([
    200, 429, 200, 200, 429, 200,
  ]);
  expect(await statuses(await serveSite({ config: { map } }), requests)).toEqual([
    200, 429, 429, 429, 429, 429,
  ]);
});

test("by user, the guards come first, and the address does not matter", async () => {
  const map = { "/": { handler: "health", auth: { basic: "users" }, rateLimit: hourly(1, "user") } };
  const site = await serveSite({ files: USERS, config: { map, trustProxy: "127.0.0.1" } });
  const as = (address, ...login) => ["/", from(address, { authorization: basic(...login) })];
  const requests = [
    as("192.0.2.1", "ann", "no"),
    as("192.0.2.1", "ann"),
    as("192.0.2.2", "ann"),
    as("192.0.2.1", "bob"),
  ];
  expect(await statuses(site, requests)).toEqual([401, 200, 429, 200]);
});

test("every way to a path counts once, and a listing above it not at all", async () => {
  const twice = async (request) => (await doGet(request, "/login/a")) && doGet(request, "/login/a");
  const site = await serveSite({
    files: { "htdocs/login/a": "a" },
    config: {
      rules: [{ regex: "^(/login)?/short$", rewrite: "/login/a" }],
      map: { "/login": { rateLimit: hourly(5) }, "/twice": twice },
    },
  });
  const paths = [
    "/",
    "/",
    "/short",
    "/login/short",
    "/twice",
    "/LOGIN/a",
    "/login/a",
    "/login/a",
    "/short",
    "/twice",
    "/",
  ];
  expect(
    await statuses(
      site,
      paths.map((path) => [path]),
    ),
  ).toEqual([200, 200, 200, 200, 200, 404, 200, 429, 429, 429, 200]);
});

test.each(["basic", "digest"])(
  "wrong %s passwords are limited, but not for who has got in, in any worker",
  async (scheme) => {
    const auth = scheme === "basic" ? { basic: "users" } : { digest: "digests", realm: "staff" };
    const server = await startPlexus({
      files: USERS,
      config: { workers: { count: 2 }, trustProxy: "127.0.0.1", map: { "/": { auth } } },
    });
    const login = async (user, password, address = "192.0.2.1") => {
      const challenge = (await server.get("/", from(address))).headers["www-authenticate"];
      const authorization =
        scheme === "basic" ? basic(user, password) : digest({ nonce: nonceIn(challenge), user, password });
      return (await server.get("/", from(address, { authorization }))).status;
    };
    expect(await login("ann")).toBe(200);
    const guesses = await Promise.all(
      Array.from({ length: 30 }, (_, index) => login("ann", `guess ${index % 25}`)),
    );
    expect(guesses.sort()).toEqual([...Array(20).fill(401), ...Array(10).fill(429)]);
    expect((await server.order("reload")).code).toBe(0);
    expect([await login("ann"), await login("bob"), await login("ann", "guess"), await login("ann")]).toEqual(
      [200, 429, 429, 200],
    );
    expect([await login("bob", undefined, "192.0.2.2"), await login("bob")]).toEqual([200, 429]);
  },
);

test.each([
  [1, [401, 429]],
  [0, [401, 401]],
])("limits.wrongPasswords: %i gives %j", async (wrongPasswords, expected) => {
  const site = await serveSite({
    files: USERS,
    config: { limits: { wrongPasswords }, map: { "/": { auth: { basic: "users" } } } },
  });
  expect(
    await statuses(site, Array(2).fill(["/", { headers: { authorization: basic("ann", "no") } }])),
  ).toEqual(expected);
});

test.each([
  ["/", "/api"],
  ["/api", "/v1"],
])("a limit by user on %s knows whom the guard on %s names, across a rewrite", async (limited, guarded) => {
  const map = {
    "/api/x": "health",
    [limited]: { rateLimit: hourly(1, "user") },
    [guarded]: { auth: { basic: "users" } },
  };
  const rules = [{ match: "/v1/*", rewrite: "/api/*" }];
  const site = await serveSite({ files: USERS, config: { map, rules, trustProxy: "127.0.0.1" } });
  const as = (address, user) => ["/v1/x", from(address, { authorization: basic(user) })];
  const requests = [as("192.0.2.1", "ann"), as("192.0.2.2", "ann"), as("192.0.2.1", "bob")];
  expect(await statuses(site, requests)).toEqual([200, 429, 200]);
});

test("long names push out no more visitors than short ones", () => {
  const counter = new RateCounter();
  const quota = { name: "q", requests: 1, per: 3_600_000 };
  counter.count(quota, "quiet");
  const waits = Array.from({ length: 1000 }, (_, index) => counter.count(quota, "x".repeat(10_000) + index));
  expect([Math.max(...waits), counter.count(quota, "quiet") > 0]).toEqual([0, true]);
});

test("the counts of a limit that is no longer asked about are dropped once they have lapsed", () => {
  let now = 0;
  const counter = new RateCounter(() => now);
  const quota = (name, per) => ({ name, requests: 1, per });
  counter.count(quota("short", 10), "a");
  counter.count(quota("long", 1000), "a");
  now = 20;
  counter.count(quota("new", 10), "a");
  // Only a longer span can show whether a lapsed count is still kept.
  expect(["short", "long"].map((name) => counter.count(quota(name, 1000), "a"))).toEqual([0, 980]);
});

test("a listing counts as one wrong password, however many folders in it refuse the visitor", async () => {
  const folders = ["a", "b", "c"];
  const site = await serveSite({
    files: { ...USERS, ...Object.fromEntries(folders.map((name) => [`htdocs/${name}/`, ""])) },
    config: {
      limits: { wrongPasswords: 2 },
      map: Object.fromEntries(folders.map((name) => [`/${name}`, { auth: { basic: "users" } }])),
    },
  });
  const as = (path, password) => [path, { headers: { authorization: basic("ann", password) } }];
  expect(await statuses(site, [as("/", "no"), as("/a/", "no"), as("/a/", "no")])).toEqual([200, 401, 429]);
});

test("a Digest answer for another realm is no wrong password", async () => {
  const site = await serveSite({
    files: USERS,
    config: { limits: { wrongPasswords: 1 }, map: { "/": { auth: { digest: "digests", realm: "staff" } } } },
  });
  const nonce = nonceIn((await site.get("/")).headers["www-authenticate"]);
  const as = (realm) => ["/", { headers: { authorization: digest({ nonce, realm }) } }];
  expect(await statuses(site, [as("other"), as("other"), as("staff")])).toEqual([401, 401, 200]);
});

test("a right guess does not overtake the wrong ones before it, though its owner has logged in", async () => {
  const arrivals = new EventEmitter();
  const site = await serveSite({
    files: { users: `ann:${hashSync("right", 11)}\n` },
    config: {
      trustProxy: "127.0.0.1",
      limits: { wrongPasswords: 1 },
      hooks: { onRequest: () => void arrivals.emit("request") },
      map: { "/": { auth: { basic: "users" } } },
    },
  });
  const login = async (address, password) =>
    (await site.get("/", from(address, { authorization: basic("ann", password) }))).status;
  expect(await login("192.0.2.1", "right")).toBe(200);
  const wrong = login("192.0.2.2", "wrong");
  await once(arrivals, "request");
  expect(await Promise.all([wrong, login("192.0.2.2", "right")])).toEqual([401, 429]);
});
