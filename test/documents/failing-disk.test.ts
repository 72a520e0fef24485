// A disk that cannot tell is no reason to say that a file is missing or forbidden.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { plain } from "../handlers/gateways/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { writeTree } from "../support/tree.ts";

/** Loaded into the server. While the file `fault` holds "CALL CODE", that call fails for the paths with "frail". */
const FAULTS = `
const fs = require("node:fs");
const { existsSync, readFileSync } = fs;
const control = __dirname + "/fault";
for (const [owner, name] of [[fs, "statSync"], [fs, "openSync"], [fs, "accessSync"], [fs.realpathSync, "native"]]) {
  const real = owner[name];
  owner[name] = (path, ...rest) => {
    const [call, code] = String(path).includes("frail") && existsSync(control) ? readFileSync(control, "utf8").split(" ") : [];
    if (call === name) throw Object.assign(new Error(code), { code, syscall: name });
    return real(path, ...rest);
  };
}`;

const TARGETS = [
  "/frail.txt",
  "/c/frail.cgi",
  "/c/frail/",
  "/m/frail.map?1,1",
  "/m/config.map?1,1",
  "/m/mask.map?1,1",
];
const files = {
  "faults.cjs": FAULTS,
  "htdocs/frail.txt": "a",
  "htdocs/c/frail.cgi": plain(""),
  "htdocs/c/frail/index.cgi": plain(""),
  "htdocs/m/frail.map": "default /there",
  "htdocs/m/config.map": "m/config.map config-file frail.conf",
  "htdocs/m/frail.conf": "m/config.map rect 1 1 1 1 there",
  "htdocs/m/mask.map": "m/mask.map bitmask frail.pbm 2 2 there",
  "htdocs/m/frail.pbm": "P1 2 2 11 11",
  "htdocs/link": { link: "target" },
  "htdocs/target": "guarded under another name",
  "htdocs/frail-name": { link: "target" },
};

async function siteWith(map: object, fault: string) {
  const wrapper = ["sh", "-c", 'NODE_OPTIONS="--require $PWD/faults.cjs" exec "$@"', "sh"];
  const site = await startPlexus({ files, config: { map }, wrapper });
  writeTree(site.folder, { fault });
  const statuses = (paths: string[]) => Promise.all(paths.map(async (path) => (await site.get(path)).status));
  return { statuses, mend: () => rmSync(join(site.folder, "fault")) };
}

test.each(["statSync EIO", "native ESTALE", "openSync EMFILE", "openSync EIO"])(
  "%s gives 503, and is not remembered",
  async (fault) => {
    const { statuses, mend } = await siteWith({ "/c": "cgi", "/m": "imagemap" }, fault);
    // The real path of a plain file comes from that of its folder.
    const targets = fault.startsWith("native") ? ["/c/frail/", "/frail-name"] : TARGETS;
    expect(await statuses(targets)).toEqual(targets.map(() => 503));
    mend();
    expect(await statuses(TARGETS)).toEqual([200, 200, 200, 302, 302, 302]);
  },
);

test("while the place of a guarded prefix cannot be found, no link to it is served", async () => {
  const { statuses, mend } = await siteWith({ "/frail-name": { deny: "all" } }, "native EIO");
  expect(await statuses(["/link"])).toEqual([503]);
  mend();
  expect(await statuses(["/link"])).toEqual([403]);
});
