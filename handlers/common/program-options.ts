// The options of the handlers that run programs.
import { z } from "zod";
import { count, timeLimit } from "./options.js";

/** YAML reads `1` and `true` as a number and a boolean, but a program gets text. */
const word = z
  .union([z.string(), z.number(), z.boolean()], { error: "expected text" })
  .transform(String)
  .refine((text) => !text.includes("\0"), "a program cannot be given a NUL");

/** A program alone, or a list of the program and its arguments. */
export const commandLine = z.union([z.string().transform((name) => [name]), z.array(word).min(1)], {
  error: "expected a program, or a list such as [ls, -l]",
});

export const programOptions = {
  env: z
    .record(z.string().regex(/^[^=\0]+$/), z.union([word, z.null().transform(() => "")]))
    .default({})
    .describe("Variables for the program, which inherits only PATH."),
  timeout: timeLimit
    .prefault("60s")
    .describe("How long the program may keep the visitor waiting before its process group is ended."),
  concurrency: count
    .refine((limit) => limit > 0, "at least 1 must be allowed to run")
    .default(16)
    .describe("How many run at once in each worker, while further requests wait."),
};
