import { z } from "zod";
import { count, flag, texts } from "../common/options.js";

export default z.strictObject({
  index: texts.prefault("index.html").describe("The files that stand for their folder, first choice first."),
  listing: flag.default(true).describe("List a folder that has no index file. Otherwise it is a 404."),
  pageSize: count
    .pipe(z.int().min(1).max(100_000))
    .default(500)
    .describe("Entries on one page of a listing."),
  searchBox: z
    .string()
    .optional()
    .describe("The path of a `grep` mount, for the search box of listings. Otherwise that filters by name."),
  zip: flag.default(false).describe("Send a folder and all below it as a zip, for `?format=zip`."),
  cleanUrls: flag.default(false).describe("Serve `/about` from `about.html`."),
  fallback: z
    .string()
    .optional()
    .describe("The page, below the root, for navigations to paths that do not exist."),
  exclude: texts
    .default([])
    .describe("Globs of files and folders that are never served, listed or searched."),
  symlinks: z
    .enum(["inside", "follow"])
    .default("inside")
    .describe("`inside` follows only links that stay in the root; `follow` follows all."),
  labelEncodings: flag
    .default(false)
    .describe("Send `page.html.gz`, asked for by that name, as HTML with a `Content-Encoding`."),
});
