// Finds the file that a path names in a folder of scripts (RFC 3875 §3.2).
import { extname, posix } from "node:path";
import { type HttpRequest, type MountContext, Reply } from "plexus-server";
import { type FileTree, type Miss, passGate, type Target } from "../../src/internal.js";

export function suffixOf(name: string): string {
  return extname(name).toLowerCase();
}

/** Reads `php`, `.php` and `*.php` alike. */
export function toSuffix(text: string, option: string, context: MountContext): string {
  const letters = /^(?:\*?\.)?([\w+-]+)$/.exec(text)?.[1];
  return letters
    ? `.${letters.toLowerCase()}`
    : context.refuse(option, `"${text}" is not a suffix such as .php.`);
}

/** Reads `fallback` as a path below the mount's folder. */
export function toFallback(text: string | undefined, context: MountContext): string | undefined {
  if (text === undefined) return undefined;
  if (/[?$]|(?:^|\/)\.\.(?:\/|$)|(?:^|\/)$/.test(text)) {
    const advice = "It gets the path and the query in REQUEST_URI";
    context.refuse("fallback", `"${text}" is not a script below the folder, such as index.php. ${advice}.`);
  }
  return posix.join("/", text);
}

export interface Located extends Target {
  /** The URL path of the file itself, and the part of the request's path that follows it. Both are decoded. */
  readonly name: string;
  readonly pathInfo: string;
  readonly isIndex: boolean;
}

/** An index is answered only at its folder's path with the slash, where its relative links work. */
export function slashRedirect({ isIndex }: Located, request: HttpRequest): Reply | undefined {
  const { path, encodedPath, queryString } = request;
  if (!isIndex || path.endsWith("/")) return undefined;
  return Reply.redirect(`${encodedPath}/${queryString && `?${queryString}`}`, 308);
}

/** A folder of scripts, which may have folders of its own. */
export class ScriptFolder {
  readonly #tree: FileTree;
  readonly #indexes: readonly string[];
  readonly #fallback: string | undefined;

  constructor(tree: FileTree, indexes: readonly string[], fallback: string | undefined) {
    this.#tree = tree;
    this.#indexes = indexes;
    this.#fallback = fallback;
  }

  /** The first file along the path, else the index of the folder that it ends in, else the fallback. */
  find(request: HttpRequest): Located | Promise<Located> {
    return passGate(request, ({ arrival }) => this.#locate(request, arrival));
  }

  #locate({ path, rest, encodedRest }: HttpRequest, arrival: number): Located | Miss {
    const tree = this.#tree;
    const encoded = rest.includes("%") ? encodedRest.split("/") : [];
    const segments = rest.split("/");
    let name = "";
    for (let index = 1; segments[index]; index++) {
      const segment = segments[index] as string;
      name += `/${segment}`;
      if (segment.startsWith(".") && segment !== ".well-known") return "missing";
      const found = /%2f/i.test(encoded[index] ?? "") ? "missing" : tree.find(name, arrival);
      if (found === "missing" && !tree.excludes(name)) return this.#fallBack(arrival);
      if (typeof found === "string") return found;
      if (found.stats.isFile())
        return { path, found, name: tree.base + name, pathInfo: rest.slice(name.length), isIndex: false };
    }
    for (const index of this.#indexes) {
      const located = this.#fileAt(`${name}/${index}`, arrival, true);
      if (located !== "missing") return located;
    }
    return this.#fallBack(arrival);
  }

  #fallBack(arrival: number): Located | Miss {
    return this.#fallback === undefined ? "missing" : this.#fileAt(this.#fallback, arrival, false);
  }

  #fileAt(name: string, arrival: number, isIndex: boolean): Located | Miss {
    const found = this.#tree.find(name, arrival);
    if (typeof found === "string") return found;
    const path = this.#tree.base + name;
    return found.stats.isFile() ? { path, found, name: path, pathInfo: "", isIndex } : "missing";
  }
}

/** `.well-known` is the one dot folder whose files are served. Other programs write there, so nothing in it runs. */
export const mayRun = ({ found }: Located): boolean => !found.name.includes("/.");
