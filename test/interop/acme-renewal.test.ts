// Against the mock. These wait for real pauses and start many servers, so they are too slow for the core suite.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DAY, problem, startAuthority } from "../transport/acme/mock-authority.ts";
import { holdAt, NAME, showing, startAuto, storedFile } from "../transport/acme/support.ts";

const stateOf = ({ storage }) => JSON.parse(readFileSync(storedFile(storage, ".json"), "utf8"));
const lengthOf = ({ from, until }) => Date.parse(until) - Date.parse(from);
const past = () => ({ start: Date.now() - 2 * DAY, end: Date.now() - DAY });
const later = ({ notBefore }) => ({ start: notBefore + 80 * DAY, end: notBefore + 81 * DAY });

/** Lets the stored pause for advice run out. */
function forgetAdvice(server) {
  const { advice: _, ...state } = stateOf(server);
  writeFileSync(storedFile(server.storage, ".json"), JSON.stringify(state));
}

async function issued(authority, settings) {
  const server = await startAuto(authority, settings);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  await expect.poll(() => stateOf(server)).toMatchObject({ orders: 0, advice: {} });
  return server;
}

test("without renewal information, a certificate is renewed when a third of its life is left", async () => {
  const authority = await startAuthority({ life: 9000 });
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  authority.life = 90 * DAY;
  await expect.poll(showing(server, authority, 1)).toBe(true);
  expect(authority.orders[1].time).toBeGreaterThanOrEqual(authority.certificates[0].notAfter - 3000);
  expect(authority.orders[1].replaces).toBeUndefined();
  expect((await server.status()).renews).toBe(authority.certificates[1].notAfter - 30 * DAY);
});

test("renewal information puts a renewal off, and then brings it forward", async () => {
  const authority = await startAuthority({ advise: (each) => ({ ...later(each), retryAfter: 1 }) });
  const server = await issued(authority);
  const [first] = authority.certificates;
  await expect.poll(async () => (await server.status()).renews).toBeGreaterThanOrEqual(later(first).start);
  expect((await server.status()).renews).toBeLessThanOrEqual(later(first).end);

  authority.advise = (each) => (each === first ? past() : later(each));
  await expect.poll(showing(server, authority, 1)).toBe(true);
  expect(authority.orders.map(({ replaces }) => replaces)).toEqual([undefined, first.id]);
  await expect.poll(() => lengthOf(stateOf(server).advice.pause)).toBe(3_600_000);
});

test("if the authority refuses `replaces`, the order is placed without it", async () => {
  const authority = await startAuthority({
    advise: (each) => (each === authority.certificates[0] ? past() : later(each)),
    intercept: (_, { payload }) => (payload?.replaces ? problem(409, "alreadyReplaced") : undefined),
  });
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 1)).toBe(true);
  expect(authority.count("newOrder")).toBe(3);
});

test("a window that makes no sense is passed over", async () => {
  const authority = await startAuthority({ advise: () => ({ start: Date.now(), end: Date.now() - DAY }) });
  const server = await issued(authority);
  expect(server.log()).toContain(`no renewal information for ${NAME}`);
  expect((await server.status()).renews).toBe(authority.certificates[0].notAfter - 30 * DAY);
});

test("an authority that calls every certificate due cannot draw order after order", async () => {
  const authority = await startAuthority({ advise: past });
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 1)).toBe(true);
  await expect.poll(() => stateOf(server)).toMatchObject({ failures: 2, orders: 2 });
  expect(lengthOf(stateOf(server).pause)).toBe(120_000);
});

test.each([
  ["seconds", () => "7200"],
  ["a date", () => new Date(Date.now() + 7_200_000).toUTCString()],
])("a rate limit's Retry-After in %s is honoured, across a crash", async (_, retryAfter) => {
  const limited = () => problem(429, "rateLimited", { "retry-after": retryAfter() });
  const authority = await startAuthority({
    intercept: (step, { name }) => (step === "newOrder" && name === NAME ? limited() : undefined),
  });
  const first = await startAuto(authority);
  await expect.poll(first.status).toMatchObject({ error: { type: "rateLimited" } });
  const before = await first.status();
  expect(before.renews - before.error.time).toBeGreaterThan(7_190_000);
  await first.stop("SIGKILL");

  const second = await startAuto(authority, { storage: first.storage, acme: { names: [NAME, "b.test"] } });
  await expect.poll(showing(second, authority, 0, "b.test")).toBe(true);
  expect([await second.status(), authority.count("newOrder")]).toEqual([before, 2]);

  authority.intercept = undefined;
  rmSync(storedFile(first.storage, ".json"));
  await expect.poll(showing(second, authority, 1)).toBe(true);
});

test("an order is counted before it is sent", async () => {
  const hold = holdAt("newOrder");
  const server = await startAuto(await startAuthority(hold));
  await hold.reached;
  const { orders, pause } = stateOf(server);
  expect([orders, lengthOf(pause)]).toEqual([1, 5000]);
  hold.release();
});

test("an order outlasts an outage", async () => {
  const outages = ["newOrder", "finalize"];
  const intercept = (step) =>
    step === outages[0] && outages.shift() ? problem(503, "serverInternal") : undefined;
  const authority = await startAuthority({ intercept });
  const server = await startAuto(authority);
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect([authority.orders.length, authority.count("finalize")]).toEqual([1, 2]);
});

test("while the authority is down, the server starts and serves with what it has", async () => {
  const authority = await startAuthority({ life: 2000 });
  authority.intercept = (step) => {
    if (step === "certificate") authority.intercept = () => problem(503, "serverInternal");
  };
  const first = await startAuto(authority);
  await expect.poll(showing(first, authority, 0)).toBe(true);
  await first.stop();
  const server = await startAuto(authority, { storage: first.storage });
  const [{ serial, notAfter }] = authority.certificates;
  expect(await server.serial()).toBe(serial);
  await expect.poll(server.status).toMatchObject({ expires: notAfter, error: { type: "serverInternal" } });
});

test("a clock that is far ahead orders nothing more", async () => {
  const authority = await startAuthority({ skew: -200 * DAY });
  const first = await issued(authority);
  await first.stop();
  const asked = authority.count("directory");
  const server = await startAuto(authority, { storage: first.storage });
  await expect.poll(() => authority.count("directory")).toBeGreaterThan(asked);
  await server.stop();
  expect([authority.orders.length, stateOf(server).failures]).toEqual([1, 0]);
});

test("a clock that is far behind renews all the same", async () => {
  const authority = await startAuthority();
  const server = await issued(authority);
  authority.skew = 70 * DAY;
  forgetAdvice(server);
  await expect.poll(showing(server, authority, 1)).toBe(true);
});

test("an order that the authority never finishes is given up after six hours", async () => {
  const stuck = { headers: { "retry-after": 3600 }, body: { status: "processing" } };
  const authority = await startAuthority({
    intercept: (step, { id }) => (step === "order" && id === "0" ? stuck : undefined),
  });
  const first = await startAuto(authority);
  await expect.poll(first.status).toMatchObject({ error: { type: "unreachable" } });
  await first.stop();
  const { pause: _, order, ...state } = stateOf(first);
  const aged = { ...state, order: { ...order, time: new Date(Date.now() - DAY / 4) } };
  writeFileSync(storedFile(first.storage, ".json"), JSON.stringify(aged));
  stuck.status = 500;
  stuck.headers = {};
  const server = await startAuto(authority, { storage: first.storage });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  expect([typeof order.time, authority.orders.length]).toEqual(["string", 2]);
});
