// vitest.config.js puts this in the place of fast-check, so that only the files with properties pay for loading it.
import { createRequire } from "node:module";

const fc = createRequire(import.meta.url)("fast-check");

fc.configureGlobal({
  seed: Number(process.env.PLEXUS_SEED ?? 1993),
  numRuns: Number(process.env.PLEXUS_RUNS ?? 200),
});

export default fc;
