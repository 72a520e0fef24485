// The first release, built from git's history, serves its site and is then upgraded to this build.

import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { recordsIn } from "../first-release/built-in-trials.ts";
import { copySite, FIRST_RELEASE, type Site, serveCopy } from "../first-release/copy.ts";
import { unusedExports, unusedKeys } from "../first-release/coverage.ts";
import { startLoad } from "../first-release/load.ts";
import { overUdp } from "../first-release/server-trials.ts";
import { TRIALS } from "../first-release/trials.ts";
import { rawSocket, statusesIn } from "../support/client.ts";
import { childrenOf, isAlive, PROJECT, runPlexus } from "../support/plexus.ts";
import { writeTree } from "../support/tree.ts";
import { openWorkspace } from "../support/workspace.ts";

const NOBODY = 65534;
const USER = process.getuid() === 0 ? NOBODY : process.getuid();

const workspace = openWorkspace();
const SOURCE = join(workspace.folder, "source");
const PREFIX = join(workspace.folder, "prefix");
const INSTALLATION = join(PREFIX, "lib/node_modules/plexus-server");

/** Leaves out what npm set for the test run, as a user's shell would not have it. */
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("npm_")));

async function shell(cwd: string, command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();
}

async function pack(source: string): Promise<string> {
  const destination = join(workspace.folder, source === PROJECT ? "new" : "old");
  writeTree(destination, { "./": "" });
  return join(destination, await shell(source, "npm", "pack", "--silent", "--pack-destination", destination));
}

const install = (tarball: string) =>
  shell(workspace.folder, "npm", "install", "--global", "--prefer-offline", "--prefix", PREFIX, tarball);

const familyOf = (pid: number): number[] => [pid, ...childrenOf(pid).flatMap(familyOf)];

let site: Site;
let present: string;

beforeAll(async () => {
  await shell(PROJECT, "git", "cat-file", "-e", `${FIRST_RELEASE}^{commit}`).catch((cause) => {
    throw new Error(
      `This clone lacks ${FIRST_RELEASE}, the first release. Fetch the history: git fetch --unshallow`,
      { cause },
    );
  });
  writeTree(SOURCE, { "./": "" });
  await shell(PROJECT, "git", "archive", "--output", `${SOURCE}.tar`, FIRST_RELEASE);
  await shell(SOURCE, "tar", "-xf", `${SOURCE}.tar`);
  await shell(SOURCE, "npm", "run", "build");
  await install(await pack(SOURCE));
  present = await pack(PROJECT);
  const copy = await copySite(INSTALLATION, USER);
  workspace.defer(copy.close);
  site = await serveCopy(copy);
}, 600_000);

afterAll(workspace.close);

describe("the first release", () => {
  test("has no key, built-in, option or export that the site leaves out", async () => {
    const { SECTIONS, OPTIONS, TYPES } = await import(join(SOURCE, "test/docs/surface.ts"));
    const values = Object.keys(await import(join(SOURCE, "dist/src/index.js")));
    const count = (table: object): number => Object.values(table).flat().length;
    expect([
      count(SECTIONS),
      Object.keys(OPTIONS).length,
      count(OPTIONS),
      values.length,
      TYPES.length,
    ]).toEqual([89, 15, 48, 42, 26]);
    expect([unusedKeys(SECTIONS, OPTIONS), unusedExports([...values, ...TYPES])]).toEqual([[], []]);
    const unknown = [{ name: "unknown" }];
    expect([
      unusedKeys({ "config.log": unknown }, { cgi: unknown, other: [] }),
      unusedExports(["other"]),
    ]).toEqual([["config.log.unknown", "cgi.unknown", "other"], ["other"]]);
  });

  test.each(TRIALS)("%s", (_, trial) => trial(site));

  test("obeys this build's reload, upgrade and stop", async () => {
    const copy = await copySite(INSTALLATION, USER);
    onTestFinished(copy.close);
    const { pid, exited, text } = await serveCopy(copy);
    const order = async (name: string) => (await runPlexus([name], { cwd: copy.folder })).code;
    const workers = childrenOf(pid);
    expect(await order("reload")).toBe(0);
    await expect.poll(() => workers.filter(isAlive)).toEqual([]);
    expect([await order("upgrade"), await exited, await text("/about")]).toEqual([0, 0, "<p>About</p>\n"]);
    const family = familyOf(copy.listener());
    expect(await order("stop")).toBe(0);
    await expect.poll(() => family.filter(isAlive)).toEqual([]);
  });
});

test("an upgrade in place, under load, fails no request and loses no post", {
  timeout: 300_000,
}, async () => {
  const stored = site.read("data/contact.jsonl");
  const bound = await site.json("/motto");
  const load = await startLoad(site);
  await load.progress(50);
  await install(present);
  await load.progress(10);

  const old = familyOf(site.pid);
  const talk = await rawSocket(site.ports.shout);
  const slow = await rawSocket(site.port);
  const head = "POST /contact HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 13";
  slow.socket.write(`${head}\r\nExpect: 100-continue\r\n\r\n`);
  await expect.poll(() => [talk.received, statusesIn(slow.received)]).toEqual(["127.0.0.1 boolean\n", [100]]);

  const { code, stdout, stderr } = await site.plexus("upgrade");
  expect([code, stderr, stdout.match(/(?<=listening on )\S+/g)]).toEqual([0, "", site.urls]);
  expect(old).not.toContain(site.listener());
  await load.progress(10);

  // What was open at the upgrade is finished by the old workers, which then end.
  talk.socket.end("still here\n");
  slow.socket.write('{"slow":true}');
  expect([await talk.closed, statusesIn(await slow.closed)]).toEqual([
    "127.0.0.1 boolean\nSTILL HERE\n",
    [100, 201],
  ]);
  expect(await site.exited).toBe(0);
  await expect.poll(() => old.filter(isAlive)).toEqual([]);
  expect([await site.json("/motto"), await overUdp(bound.udp, "a")]).toEqual([bound, "a!"]);

  for (const order of ["reload", "upgrade"]) {
    const workers = childrenOf(site.listener());
    expect(await site.plexus(order)).toMatchObject({ code: 0, stderr: "" });
    await expect.poll(() => workers.filter(isAlive)).toEqual([]);
    await load.progress(10);
  }

  const { failures, acknowledged } = await load.stop();
  expect(failures).toEqual([]);
  const store = site.read("data/contact.jsonl");
  expect(store.slice(0, stored.length)).toBe(stored);
  const added = recordsIn(store.slice(stored.length));
  expect(
    added
      .filter(({ fields }) => fields.load)
      .map(({ id }) => id)
      .sort(),
  ).toEqual(acknowledged.sort());
  expect(added.filter(({ fields }) => fields.slow)).toHaveLength(1);
});

describe("the upgraded server", () => {
  test.each(TRIALS)("%s", (_, trial) => trial(site));

  test("stops, and leaves no process", async () => {
    const family = familyOf(site.listener());
    expect([(await site.plexus("stop")).code, site.listener()]).toEqual([0, undefined]);
    await expect.poll(() => family.filter(isAlive)).toEqual([]);
  });
});
