import fc from "fast-check";

fc.configureGlobal({
  seed: Number(process.env.PLEXUS_SEED ?? 1993),
  numRuns: Number(process.env.PLEXUS_RUNS ?? 200),
});
