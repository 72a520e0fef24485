// The options of the handlers that run programs.
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import type { MountContext } from "plexus-server";
import { z } from "zod";
import { count, duration } from "./options.js";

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
  timeout: duration
    .refine((milliseconds) => milliseconds > 0, "the timeout must be longer than 0")
    .prefault("60s")
    .describe("How long the program may keep the visitor waiting before its process group is ended."),
  concurrency: count
    .refine((limit) => limit > 0, "at least 1 must be allowed to run")
    .default(16)
    .describe("How many run at once in each worker, while further requests wait."),
};

/** All that a program gets of the server's environment, and then the config's `env`. */
export function cleanEnvironment(env: Record<string, string>): Record<string, string> & { PATH: string } {
  return { PATH: process.env.PATH ?? "/usr/local/bin:/usr/bin:/bin", ...env };
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** Gives a command line its program's full path, or refuses `option`. A bare name is looked for along `path`. */
export function locateProgram(
  [name = "", ...args]: readonly string[],
  { option, path, context }: { option: string; path: string; context: MountContext },
): [string, ...string[]] {
  const isBare = !name.includes("/");
  const places = isBare
    ? path.split(delimiter).map((folder) => resolve(folder, name))
    : [context.resolve(name)];
  const program = places.find(isExecutable);
  if (program !== undefined) return [program, ...args];
  const fault = isBare ? `no program named "${name}" is on PATH` : `${places[0]} is not an executable file`;
  const cure = /\s/.test(name)
    ? "No shell splits the text: write a list, such as [ls, -l]"
    : "Install it, or mend the path";
  return context.refuse(option, `${fault}. ${cure}.`);
}
