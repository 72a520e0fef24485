// Finds the script that a path names (RFC 3875 §3.2), and how to run it.
import { constants, type Stats } from "node:fs";
import { access, open, realpath, stat } from "node:fs/promises";
import { extname, join, relative, sep } from "node:path";
import { HttpError, type HttpRequest, isText, type Logger, Reply } from "plexus-server";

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

/** The C library hands executable text with no `#!` line to a shell, so that does not count. */
async function isProgram(file: string): Promise<boolean> {
  await access(file, constants.X_OK);
  const handle = await open(file);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(64));
    return buffer.toString("latin1", 0, 2) === "#!" || !isText(buffer.subarray(0, bytesRead));
  } finally {
    await handle.close();
  }
}

export const NOT_A_PROGRAM =
  "cannot be run: it needs a #! line and chmod +x, or its suffix in `interpreters`";

/** The command line that runs `file`, if any does. */
export async function argvFor(file: string, interpreters: Interpreters): Promise<Argv | undefined> {
  const interpreter = interpreters.get(suffixOf(file));
  if (interpreter) return [...interpreter, file];
  return (await isProgram(file).catch(() => false)) ? [file] : undefined;
}

async function statIfThere(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    if (code === "EACCES") throw new HttpError(403);
    if (["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG"].includes(code)) return undefined;
    throw error;
  }
}

/** A folder of scripts, which may have folders of its own. */
export class ScriptFolder {
  readonly #folder: string;
  readonly #interpreters: Interpreters;
  readonly #log: Logger;

  constructor(folder: string, interpreters: Interpreters, log: Logger) {
    this.#folder = folder;
    this.#interpreters = interpreters;
    this.#log = log;
  }

  /** The first file along the path, else the index of the folder that it ends in, or a redirect to that folder. */
  async find(request: HttpRequest): Promise<Script | Reply> {
    const segments = request.rest.split("/").slice(1);
    const encoded = request.encodedRest.split("/").slice(1);
    let place = this.#folder;
    let name = request.mount === "/" ? "" : request.mount;
    for (const [index, segment] of segments.entries()) {
      if (segment === "") break;
      if (segment.startsWith(".") || /%2f/i.test(encoded[index] ?? "")) throw new HttpError(404);
      place = join(place, segment);
      name += `/${segment}`;
      const stats = await statIfThere(place);
      if (stats?.isFile()) return this.#script(place, name, ["", ...segments.slice(index + 1)].join("/"));
      if (!stats?.isDirectory()) throw new HttpError(404);
    }
    for (const suffix of [".cgi", ...this.#interpreters.keys()]) {
      const file = join(place, `index${suffix}`);
      if (!(await statIfThere(file))?.isFile()) continue;
      if (request.path.endsWith("/")) return this.#script(file, `${name}/index${suffix}`, "");
      return Reply.redirect(
        `${request.encodedPath}/${request.queryString && `?${request.queryString}`}`,
        308,
      );
    }
    throw new HttpError(404);
  }

  async #script(file: string, name: string, pathInfo: string): Promise<Script> {
    const [folder, real] = await Promise.all([realpath(this.#folder), realpath(file)]);
    // A way out of the folder starts with `..`, so one test finds both.
    if (
      relative(folder, real)
        .split(sep)
        .some((part) => part.startsWith("."))
    ) {
      this.#log.warn(
        `${file} is a link out of the folder or to a dotfile; give its target a mount with \`script\``,
      );
      throw new HttpError(404);
    }
    const argv = await argvFor(file, this.#interpreters);
    if (argv) return { file, argv, name, pathInfo };
    this.#log.warn(`${file} ${NOT_A_PROGRAM}`);
    throw new HttpError(403, "This file is not a script that can be run.");
  }
}
