import { z } from "zod";
import { duration, size, texts } from "../common/options.js";

export default z.strictObject({
  under: z.string().default("/").describe("The URL path of the folder to search."),
  exclude: texts.default([]).describe("Globs for URL paths to leave out, such as /drafts/** or *.js."),
  deadline: duration.prefault("2s").describe("How long one search may spend on matching."),
  cacheSize: size.prefault("256MB").describe("The most memory that each worker's text cache takes."),
  fileSize: size.prefault("32MB").describe("The largest file to search, once unpacked."),
});
