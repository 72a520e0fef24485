// A site as written for the first release keeps working. If this fails, mend the server, never the site.
import { createHash } from "node:crypto";
import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { PROJECT } from "../support/plexus.ts";
import { copySite, SITE, type Site, serveCopy } from "./copy.ts";
import { TRIALS } from "./trials.ts";

test("the site has not been edited", () => {
  const hash = createHash("sha256");
  for (const name of readdirSync(SITE, { recursive: true }).sort()) {
    const path = join(SITE, name);
    const stats = lstatSync(path);
    if (stats.isSymbolicLink()) hash.update(`${name} -> ${readlinkSync(path)}\n`);
    else if (stats.isFile())
      hash.update(`${name} ${stats.mode & 0o100} ${stats.size}\n`).update(readFileSync(path));
  }
  expect(hash.digest("hex")).toBe("4f169ce1c299d200da4b7cbacae705ef95d8e3c14d21e64bf287d0a14f8c71a0");
});

describe("on this build", () => {
  let site: Site;
  let close: () => Promise<void>;
  beforeAll(async () => {
    const copy = await copySite(PROJECT);
    close = copy.close;
    site = await serveCopy(copy);
  });
  afterAll(() => close());

  test.each(TRIALS)("%s", (_, trial) => trial(site));

  test("it stops, having closed its handlers and logged only the timeout that it was asked for", async () => {
    expect([(await site.plexus("stop")).code, await site.exited, site.listener()]).toEqual([0, 0, undefined]);
    const log = site.read("var/error.log");
    expect(log.match(/the greeter has closed/g)).toHaveLength(2);
    expect(log.match(/(?<=\] error: ).{0,14}/g)).toEqual(["GET /late: 504"]);
  });
});
