// The build, run from another folder than the one that it was made in.
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { launch, PROJECT, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

async function startCopy() {
  const folder = tree({
    "local.yaml": "{ listen: 0, workers: { count: 1 }, map: { /: ./fail.ts } }",
    "fail.ts": "export default () => { throw new Error('here'); };",
  });
  for (const name of ["package.json", "dist"])
    cpSync(join(PROJECT, name), join(folder, "plexus", name), { recursive: true });
  const started = launch(process.execPath, ["plexus/dist/src/cli/main.js", "-c", "local.yaml"], {
    cwd: folder,
  });
  return { ...(await whenListening(started)), installation: join(folder, "plexus") };
}

test("a logged stack names source files, and not the folder of the build", async () => {
  const server = await startCopy();
  await server.get("/");
  await expect.poll(server.log).toContain("callHandler");
  expect(server.log()).toContain(`callHandler (${server.installation}/src/pipeline/dispatch.ts:`);
  expect(server.log()).not.toContain(PROJECT);
});

test("when a part of the running build is gone, the log says what to do", async () => {
  const server = await startCopy();
  const lib = join(server.installation, "dist/lib");
  for (const name of readdirSync(lib)) if (name.startsWith("user-modules-")) rmSync(join(lib, name));
  server.child.kill("SIGHUP");
  await expect.poll(server.log).toContain("map./: ");
  expect(server.log()).toMatch(
    /user-modules-\S+ is gone\. If Plexus has been installed anew, run "plexus upgrade"/,
  );
});

test("no built file names the folder of the build, or that of its rehearsal", () => {
  const naming = readdirSync(join(PROJECT, "dist"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .filter((file) =>
      [join(PROJECT, "dist/"), join(PROJECT, "node_modules/"), "plexus-build-"].some((path) =>
        readFileSync(file).includes(path),
      ),
    );
  expect(naming).toEqual([]);
});
