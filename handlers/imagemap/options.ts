import { z } from "zod";

export default z.strictObject({
  file: z
    .string()
    .min(1)
    .optional()
    .describe("The one map to read, in place of the .map files in the mount's folder."),
});
