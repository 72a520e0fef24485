import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

// Tests load the built package through Node itself, so they and the handlers share one copy of it.
const project = (name, settings) => ({
  resolve: {
    alias: {
      "plexus-server": pathOf("dist/src/index.js"),
      "fast-check": pathOf("test/support/fast-check.ts"),
    },
  },
  test: {
    name,
    ...settings,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxConcurrency: 12,
    expect: { requireAssertions: true, poll: { timeout: 15_000 } },
    // Most test files load these, which takes far less time once each is a single file.
    deps: { optimizer: { ssr: { enabled: true, include: ["yaml", "@peculiar/x509"] } } },
    server: { deps: { external: [/\/dist\//] } },
  },
});

// Node parses these authorities at each start, which can triple its cost, and only "interop" may need them.
const env = { NODE_EXTRA_CA_CERTS: "" };

export default defineConfig({
  test: {
    projects: [
      project("core", {
        include: ["test/**/*.test.ts"],
        exclude: ["test/interop/**", "**/*.slow.test.ts"],
        // Many files mostly wait for a timer or a process, so it takes four to keep two cores busy.
        maxWorkers: 4,
        env,
      }),
      project("slow", { include: ["test/**/*.slow.test.ts"], maxWorkers: 4, env }),
      project("interop", {
        include: ["test/interop/**/*.test.ts"],
        maxWorkers: 2,
        // Projects that differ in `maxWorkers` must run one after the other.
        sequence: { groupOrder: 1 },
      }),
    ],
  },
});
