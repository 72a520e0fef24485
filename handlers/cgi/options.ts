import { z } from "zod";
import { texts } from "../common/options.js";
import { commandLine, programOptions } from "../common/program-options.js";

export default z.strictObject({
  script: z
    .string()
    .optional()
    .describe("One program that answers the whole mount, in place of a folder of them."),
  interpreters: z
    .record(z.string(), commandLine)
    .default({})
    .describe("The program that runs the scripts of each suffix, which then need not be executable."),
  assets: texts.default([]).describe("The suffixes of the files in the folder that are served as they are."),
  fallback: z
    .string()
    .optional()
    .describe("The script, below the folder, that answers for paths that do not exist."),
  symlinks: z
    .enum(["inside", "follow"])
    .optional()
    .describe("`follow` also runs the scripts, and serves the assets, that links out of the folder lead to."),
  ...programOptions,
});
