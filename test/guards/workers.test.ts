import { writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startPlexus } from "../support/plexus.js";
import { basic, digest, digestLine, HASHES, nonceIn } from "./support.js";

async function start() {
  const site = await startPlexus({
    files: {
      users: `ann:${HASHES.bcrypt}\nbob:${HASHES.apr1}\n`,
      digests: digestLine("ann") + digestLine("ann", "SHA-256"),
      "who.js": "export default ({ user, authType }) => ({ user, authType, pid: process.pid });",
      "htdocs/staff/inner/a.txt": "a",
    },
    config: {
      workers: { count: 2 },
      map: {
        "/pid": "./who.js",
        "/basic": { handler: "./who.js", auth: { basic: "users" } },
        "/digest": { handler: "./who.js", auth: { digest: "digests", realm: "staff" } },
        "/staff": { auth: { digest: "digests", realm: "staff" } },
        "/staff/inner": { auth: { digest: "digests", realm: "staff", users: ["ann"] } },
      },
    },
  });
  const get = (target, authorization) =>
    site.get(target, { headers: authorization ? { authorization } : {} });
  const newNonce = async (target) => nonceIn((await get(target)).headers["www-authenticate"]);
  return { site, get, newNonce };
}

/** Sends on connections of their own until each of the two workers has answered, and gives the statuses seen. */
async function onEveryWorker(site, target, authorization) {
  const statuses = new Map();
  while (statuses.size < 2) {
    const agents = Array.from({ length: 8 }, () => new Agent({ keepAlive: true, maxSockets: 1 }));
    await Promise.all(
      agents.map(async (agent) => {
        const { pid } = (await site.get("/pid", { agent })).json();
        const { status } = await site.get(target, { agent, headers: { authorization: authorization() } });
        statuses.set(pid, [...(statuses.get(pid) ?? []), status]);
        agent.destroy();
      }),
    );
  }
  return { pids: [...statuses.keys()], statuses: [...new Set([...statuses.values()].flat())] };
}

test("Basic lets a user in on every worker, until the file changes", async () => {
  const { site, get } = await start();
  expect((await get("/basic")).headers["www-authenticate"]).toMatch(/^Basic realm=/);
  expect((await get("/basic", basic("ann"))).json()).toMatchObject({ user: "ann", authType: "Basic" });
  expect((await onEveryWorker(site, "/basic", () => basic("ann"))).statuses).toEqual([200]);
  writeFileSync(join(site.folder, "users"), `bob:${HASHES.apr1}\n`);
  expect((await onEveryWorker(site, "/basic", () => basic("ann"))).statuses).toEqual([401]);
});

test("a Digest nonce works on every worker and a replay on none, before and after a reload", async () => {
  const { site, get, newNonce } = await start();
  const nonce = await newNonce("/digest");
  let count = 0;
  const next = () => digest({ nonce, uri: "/digest", count: ++count, algorithm: "SHA-256" });
  const first = next();
  expect((await get("/digest", first)).json()).toMatchObject({ user: "ann", authType: "Digest" });
  const before = await onEveryWorker(site, "/digest", () => first);
  expect(before.statuses).toEqual([401]);
  expect((await onEveryWorker(site, "/digest", next)).statuses).toEqual([200]);

  process.kill(site.pid, "SIGHUP");
  await expect.poll(() => before.pids.filter(isRunning)).toEqual([]);
  expect((await onEveryWorker(site, "/digest", () => first)).statuses).toEqual([401]);
  expect((await onEveryWorker(site, "/digest", next)).statuses).toEqual([200]);
});

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("of one request sent twenty times at once, one gets in", async () => {
  const { get, newNonce } = await start();
  const header = digest({ nonce: await newNonce("/digest"), uri: "/digest" });
  const replies = await Promise.all(Array.from({ length: 20 }, () => get("/digest", header)));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, ...Array(19).fill(401)]);
});

test("nested guards and a listing spend one count", async () => {
  const { get, newNonce } = await start();
  const nonce = await newNonce("/staff/");
  expect((await get("/staff/inner/a.txt", digest({ nonce, uri: "/staff/inner/a.txt" }))).text).toBe("a");
  expect((await get("/staff/inner/", digest({ nonce, uri: "/staff/inner/", count: 2 }))).text).toContain(
    "a.txt",
  );
});
