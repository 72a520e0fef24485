import { BUILT_IN_TRIALS } from "./built-in-trials.ts";
import { CONFIG_TRIALS } from "./config-trials.ts";
import { EXPORT_TRIALS } from "./export-trials.ts";
import { SERVER_TRIALS } from "./server-trials.ts";

export const TRIALS = Object.entries({
  ...SERVER_TRIALS,
  ...BUILT_IN_TRIALS,
  ...EXPORT_TRIALS,
  ...CONFIG_TRIALS,
});
