import { z } from "zod";
import { count, size } from "../common/options.js";

export default z.strictObject({
  store: z.string().min(1).describe("The file that gets one JSON line for each post."),
  uploads: z
    .string()
    .min(1)
    .optional()
    .describe("The folder for uploaded files, which are refused without it."),
  redirect: z
    .string()
    .min(1)
    .optional()
    .describe("Where a browser goes after a post, instead of a thank-you page."),
  maxFields: count.default(1000).describe("The most fields in one post, files included."),
  maxTextSize: size.prefault("1MB").describe("The most text in one post."),
  maxFiles: count.default(10).describe("The most files in one post."),
  maxFileSize: size.prefault("10MB").describe("The largest uploaded file."),
});
