import { z } from "zod";
import { count, flag } from "../common/options.js";

export default z.strictObject({
  to: z.string().min(1).describe("The URL or path to send visitors to."),
  status: count
    .pipe(z.literal([301, 302, 303, 307, 308]))
    .default(302)
    .describe("301, 302, 303, 307 or 308."),
  keepPath: flag.default(true).describe("Add the rest of the request's path, and its query, to `to`."),
});
