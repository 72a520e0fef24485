import { z } from "zod";
import { commandLine, programOptions } from "../common/program-options.js";

export default z.strictObject({
  run: commandLine.describe("The program and its arguments, as a list."),
  format: z.enum(["text", "html"]).default("text").describe("Whether the output is plain text or a page."),
  title: z.string().optional().describe("The page's heading, which is the program's name unless given."),
  cwd: z.string().default(".").describe("The folder that the program runs in."),
  ...programOptions,
});
