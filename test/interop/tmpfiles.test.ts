import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, runPlexus, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

test.each([
  ["ages", "--clean", (folder) => `e ${folder} - - - 0`],
  ["empties", "--remove", (folder) => `D ${folder} - - - -`],
])(
  "reload and stop find a server after systemd-tmpfiles %s the temporary folder",
  async (_, action, rule) => {
    const env = { TMPDIR: tree({ litter: "" }) };
    const rules = join(tree({ "own.conf": `${rule(env.TMPDIR)}\n` }), "own.conf");
    const server = await startPlexus({ env });
    for (const order of ["reload", "stop"]) {
      expect((await run("systemd-tmpfiles", [action, rules])).code).toBe(0);
      expect(existsSync(join(env.TMPDIR, "litter"))).toBe(false);
      expect(await runPlexus([order], { cwd: server.folder, env })).toMatchObject({ code: 0, stderr: "" });
    }
  },
);
