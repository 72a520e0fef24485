import { z } from "zod";
import { flag } from "../common/options.js";

const isCode = (value: unknown): boolean =>
  typeof value === "function" || (typeof value === "object" && value !== null && "listen" in value);

export default z.strictObject({
  app: z
    .union([z.string().min(1), z.custom<object>(isCode, { error: "expected a file" }).meta({ not: {} })])
    .describe("A file whose default export is a (req, res) listener, Connect middleware or an app."),
  stripPrefix: flag.default(true).describe("Whether the mount's prefix is taken off req.url."),
});
