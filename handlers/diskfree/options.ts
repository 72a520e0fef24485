import { z } from "zod";
import { texts } from "../common/options.js";

export default z.strictObject({
  paths: texts.default([]).describe("Shows only the file systems that hold these paths; else all."),
});
