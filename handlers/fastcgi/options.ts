import { z } from "zod";
import { texts } from "../common/options.js";
import { programOptions } from "../common/program-options.js";

export default z.strictObject({
  to: z
    .union([z.string(), z.number().transform(String)])
    .describe("The backend, such as PHP-FPM: HOST:PORT, or unix:SOCKET."),
  fallback: z
    .string()
    .optional()
    .describe("The script, below the folder, that answers for paths that do not exist."),
  suffixes: texts.prefault(".php").describe("The suffixes of the files that the backend runs."),
  exclude: texts
    .default([])
    .describe("Globs of files and folders, below the folder, that are neither run nor served."),
  symlinks: z
    .enum(["inside", "follow"])
    .default("inside")
    .describe("`inside` follows only links that stay in the folder; `follow` follows all."),
  backendRoot: z
    .string()
    .startsWith("/", "expected an absolute path, as the backend sees it")
    .optional()
    .describe("The path of the root for a backend that sees it elsewhere, as in a container."),
  env: programOptions.env.describe("Variables for the scripts, which override those of the request."),
  timeout: programOptions.timeout.describe(
    "How long the backend may stay silent, the wait for a turn included.",
  ),
});
