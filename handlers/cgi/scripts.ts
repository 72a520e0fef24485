// How to run a script.
import { constants } from "node:fs";
import { isText } from "plexus-server";
import { askDisk, missOf, remoteOn } from "../../src/internal.js";
import type { ScriptPlace } from "../common/cgi-variables.js";
import { suffixOf } from "../common/script-folder.js";

type Argv = readonly [string, ...string[]];

/** Command lines by lower-case suffix, such as `.php`. */
export type Interpreters = ReadonlyMap<string, Argv>;

export interface Script extends ScriptPlace {
  readonly argv: Argv;
}

export const scriptSuffixes = (interpreters: Interpreters): string[] => [".cgi", ...interpreters.keys()];

/** The C library hands executable text with no `#!` line to a shell, so that does not count. */
async function isProgram(file: string): Promise<boolean> {
  const remote = remoteOn(file);
  await askDisk(remote, "access", file, constants.X_OK);
  const { bytes } = await askDisk(remote, "readFile", file, constants.O_RDONLY | constants.O_NONBLOCK, 0, 64);
  return bytes.toString("latin1", 0, 2) === "#!" || !isText(bytes);
}

export const NOT_A_PROGRAM =
  "cannot be run: it needs a #! line and chmod +x, or its suffix in `interpreters`";

/** The command line that runs `file`, if any does. */
export async function argvFor(file: string, interpreters: Interpreters): Promise<Argv | undefined> {
  const interpreter = interpreters.get(suffixOf(file));
  if (interpreter) return [...interpreter, file];
  return (await isProgram(file).catch(missOf)) === true ? [file] : undefined;
}
