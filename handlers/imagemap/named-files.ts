import { dirname, join, relative } from "node:path";
import type { HttpRequest, MountContext } from "plexus-server";
import { asBuiltIn, type FileTree, passGate, type ResolvedFile, type Target } from "../../src/internal.js";

class NotFound extends Error {}

function nameIn(folder: string, file: string): string | undefined {
  const name = relative(folder, file);
  return name.split("/")[0] === ".." ? undefined : `/${name}`;
}

/** The name of a place in a tree. A map comes by its real path, and the root may be a link that a deploy swaps. */
function nameOf(tree: FileTree, file: string, arrival: number): string | undefined {
  const top = tree.find("/", arrival);
  return nameIn(tree.root, file) ?? (typeof top === "string" ? undefined : nameIn(top.real, file));
}

function lookIn(tree: FileTree, file: string, arrival: number): ResolvedFile | undefined {
  const name = nameOf(tree, file, arrival);
  const found = name === undefined || name.includes("\0") ? "missing" : tree.find(name, arrival);
  return typeof found === "string" ? undefined : found;
}

/** The files that a map's lines name: in the root, or in the folder of the `file` option, and nowhere else. */
export class NamedFiles {
  readonly #root: FileTree;
  readonly #beside: FileTree | undefined;

  constructor(context: MountContext, folder?: string) {
    const builtIn = asBuiltIn(context);
    this.#root = builtIn.tree();
    this.#beside = folder === undefined ? undefined : builtIn.tree(folder);
  }

  /** The place on disk, if there is such a file. A guard's refusal is thrown. */
  async find(request: HttpRequest, name: string, mapFile: string): Promise<string | undefined> {
    const starts = name.startsWith("/") ? [this.#root.root] : [dirname(mapFile), this.#root.root];
    try {
      const { found } = await passGate(request, ({ arrival, path }) => {
        for (const start of starts) {
          const target = this.#targetAt(join(start, name), arrival, path);
          if (target?.found.stats.isFile()) return target;
        }
        throw new NotFound();
      });
      return found.tree.root + found.name;
    } catch (error) {
      if (error instanceof NotFound) return undefined;
      throw error;
    }
  }

  notFound(name: string): string {
    return `no readable "${name}" beside the map or in ${this.#root.root}; files that are never served do not count`;
  }

  /** A file outside the root has no URL, so its guards judge the request's own `path`. */
  #targetAt(file: string, arrival: number, path: string): Target | undefined {
    const [root, beside] = [this.#root, this.#beside];
    const inRoot = lookIn(root, file, arrival);
    if (inRoot) return { path: root.base + inRoot.name, found: inRoot };
    if (!beside) return undefined;
    // What the root refuses stays refused, unless the root refuses the whole folder of `file`, such as a dot folder.
    const isSetApart =
      nameOf(root, beside.root, arrival) !== undefined && !lookIn(root, beside.root, arrival);
    if (nameOf(root, file, arrival) !== undefined && !isSetApart) return undefined;
    const found = lookIn(beside, file, arrival);
    return found && { path, found };
  }
}
