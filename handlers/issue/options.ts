import { z } from "zod";

export default z.strictObject({
  file: z.string().default("/etc/issue").describe("The file that holds the banner."),
});
