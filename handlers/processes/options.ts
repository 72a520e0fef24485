import { z } from "zod";
import { flag } from "../common/options.js";

export default z.strictObject({
  arguments: flag.default(false).describe("Shows each process's arguments, which can hold secrets."),
  kill: flag.default(false).describe("Lets a visitor who has passed auth signal a process."),
});
