// Finds the script that a path names (RFC 3875 §3.2), and how to run it.
import { constants } from "node:fs";
import { extname } from "node:path";
import { HttpError, type HttpRequest, isText, type Logger, Reply } from "plexus-server";
import {
  askDisk,
  type FileTree,
  type Miss,
  missOf,
  passGate,
  remoteOn,
  type Target,
} from "../../src/internal.js";

export type Argv = readonly [string, ...string[]];

/** Command lines by lower-case suffix, such as `.php`. */
export type Interpreters = ReadonlyMap<string, Argv>;

export interface Script {
  readonly file: string;
  readonly argv: Argv;
  /** The part of the URL's path that names the script, and the part that follows. Both are decoded. */
  readonly name: string;
  readonly pathInfo: string;
}

export function suffixOf(name: string): string {
  return extname(name).toLowerCase();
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

/** `name` is the script's path below the folder. */
interface Located extends Target {
  readonly name: string;
  readonly pathInfo: string;
  readonly isIndex: boolean;
}

/** A folder of scripts, which may have folders of its own. */
export class ScriptFolder {
  readonly #tree: FileTree;
  readonly #interpreters: Interpreters;
  readonly #log: Logger;

  constructor(tree: FileTree, interpreters: Interpreters, log: Logger) {
    this.#tree = tree;
    this.#interpreters = interpreters;
    this.#log = log;
  }

  /** The script that this visitor may run at the request's path, or a redirect to the folder whose index it is. */
  async find(request: HttpRequest): Promise<Script | Reply> {
    const { found, name, pathInfo, isIndex } = await passGate(request, ({ arrival }) =>
      this.#locate(request, arrival),
    );
    const { path, encodedPath, queryString } = request;
    if (isIndex && !path.endsWith("/"))
      return Reply.redirect(`${encodedPath}/${queryString && `?${queryString}`}`, 308);
    const file = this.#tree.root + found.name;
    const argv = await argvFor(file, this.#interpreters);
    if (argv) return { file, argv, name: this.#tree.base + name, pathInfo };
    this.#log.warn(`${file} ${NOT_A_PROGRAM}`);
    throw new HttpError(403, "This file is not a script that can be run.");
  }

  /** The first file along the path, else the index of the folder that it ends in. */
  #locate({ path, rest, encodedRest }: HttpRequest, arrival: number): Located | Miss {
    const encoded = encodedRest.split("/").slice(1);
    let name = "";
    for (const [index, segment] of rest.split("/").slice(1).entries()) {
      if (segment === "") break;
      if (segment.startsWith(".") || /%2f/i.test(encoded[index] ?? "")) return "missing";
      name += `/${segment}`;
      const found = this.#tree.find(name, arrival);
      if (typeof found === "string") return found;
      if (found.stats.isFile())
        return { path, found, name, pathInfo: rest.slice(name.length), isIndex: false };
    }
    for (const suffix of scriptSuffixes(this.#interpreters)) {
      const index = `${name}/index${suffix}`;
      const found = this.#tree.find(index, arrival);
      if (found === "missing") continue;
      if (typeof found === "string") return found;
      if (found.stats.isFile())
        return { path: this.#tree.base + index, found, name: index, pathInfo: "", isIndex: true };
    }
    return "missing";
  }
}
