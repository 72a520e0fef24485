import { join } from "node:path";
import { expect, test } from "vitest";
import { launch, PROJECT, run, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

/** Leaves out what npm set for the test run, as a user's shell would not have it. */
const env = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_/.test(name))
    .map((name) => [name, undefined]),
);

async function succeed(command, args, cwd) {
  const result = await run(command, args, { cwd, env });
  expect(result.code, result.stdout + result.stderr).toBe(0);
  return result.stdout.trim();
}

async function expectServes(plexus) {
  const cwd = tree();
  await succeed(plexus, ["init"], cwd);
  const server = await whenListening(launch(plexus, ["-p", "0"], { cwd }));
  expect((await server.get("/hello?name=there")).text).toBe("<p>Hello, there</p>");
  expect((await server.get("/search?q=mounts&format=json")).json().results).toHaveLength(1);
}

test("installed from a tarball, it serves a TypeScript handler, and its types work", {
  timeout: 300_000,
}, async () => {
  const folder = tree({ "package.json": '{ "type": "module" }' });
  const tarball = await succeed("npm", ["pack", "--silent", "--pack-destination", folder], PROJECT);
  await succeed("npm", ["install", `./${tarball}`], folder);
  await expectServes(join(folder, "node_modules/.bin/plexus"));

  writeTree(folder, {
    "tsconfig.json": JSON.stringify({
      compilerOptions: { strict: true, module: "nodenext", noEmit: true, lib: ["es2023"] },
    }),
    "good.ts": `import { defineHandler, html, serve } from "plexus-server";
      export default defineHandler({ options: { n: 1 }, create: ({ n }) => (request) => html\`\${n.toFixed()} \${request.path}\` });
      await serve({ map: { "/": (request) => request.query.get("a") ?? undefined } });`,
    "bad.ts":
      'import type { Handler } from "plexus-server";\nexport const handler: Handler = (request) => request.pth;',
  });
  const { stdout } = await run(join(PROJECT, "node_modules/.bin/tsc"), ["--pretty", "false"], {
    cwd: folder,
  });
  expect(stdout).toMatch(
    /^bad.ts\(2,\d+\): error TS\d+: Property 'pth' does not exist on type 'HttpRequest'[^\n]*\n$/,
  );
});

test("installed globally from a git URL, it serves a TypeScript handler", { timeout: 300_000 }, async () => {
  const prefix = tree();
  await succeed(
    "npm",
    ["install", "--global", "--install-links", "--prefix", prefix, `git+file://${PROJECT}`],
    prefix,
  );
  await expectServes(join(prefix, "bin/plexus"));
});
