import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import type { MountContext } from "plexus-server";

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
