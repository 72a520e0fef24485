// The child of an isolated script mount loads the other mounts that run a folder of scripts.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startPlexus } from "../support/plexus.ts";

const SCRIPT = "printf 'Content-Type: text/plain\\n\\nran'";
const CGI = { handler: "cgi", interpreters: { ".sh": "sh" } };

test.each([false, true])("another mount's scripts are not sent as files (isolate: %s)", async (isolate) => {
  const names = ["a.sh", "c.css", "d.txt", "e.one"];
  const server = await startPlexus({
    files: Object.fromEntries(names.map((name) => [`shared/${name}`, name === "a.sh" ? SCRIPT : "text"])),
    config: {
      map: {
        "/own": { handler: "fastcgi", to: "./none.sock", root: "shared", isolate },
        "/folder": { ...CGI, root: "shared", assets: [".css", ".one"] },
        "/one": { ...CGI, script: "shared/e.one", interpreters: { ".one": "sh" } },
      },
    },
  });
  const statuses = [];
  for (const name of ["a.sh", "c.css", "d.txt", "e.one"])
    statuses.push((await server.get(`/own/${name}`)).status);
  expect(statuses).toEqual([404, 200, 404, 404]);
});

test("a child does not complain that another mount's `script` has been removed", async () => {
  const server = await startPlexus({
    files: { "own/a.sh": SCRIPT, "other.sh": SCRIPT },
    config: {
      map: { "/own": { ...CGI, root: "own", isolate: true }, "/other": { ...CGI, script: "other.sh" } },
      workers: { count: 1 },
    },
  });
  rmSync(join(server.folder, "other.sh"));
  // The first few may go to children that were ready before.
  for (let count = 0; count < 6; count++) expect((await server.get("/own/a.sh")).text).toBe("ran");
  expect(server.log()).not.toContain("error:");
});
