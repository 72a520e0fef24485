import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// Tests load the built package through Node itself, so they and the handlers share one copy of it.
const project = (name, files) => ({
  resolve: { alias: { "plexus-server": fileURLToPath(new URL("dist/src/index.js", import.meta.url)) } },
  test: {
    name,
    ...files,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxConcurrency: 12,
    expect: { requireAssertions: true, poll: { timeout: 15_000 } },
    setupFiles: ["test/support/setup.ts"],
    server: { deps: { external: [/\/dist\//] } },
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("core", { include: ["test/**/*.test.ts"], exclude: ["test/interop/**"] }),
      project("interop", { include: ["test/interop/**/*.test.ts"] }),
    ],
  },
});
