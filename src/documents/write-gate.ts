// The gate's other half: whatever makes, changes or removes a file for a visitor gets its place from here.
import type { Stats } from "node:fs";
import { posix } from "node:path";
import { HttpError } from "../http/error.js";
import { encodePath, isWithin, nameBytes } from "../http/path.js";
import type { HttpRequest } from "../http/request.js";
import { authorize, guardsAt } from "../site/authorize.js";
import type { FileTree } from "../site/file-tree.js";
import type { Guard, Mount } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import { applyRules, type Location } from "../site/rules.js";
import { asServerRequest, type ServerRequest } from "../site/server-request.js";
import { callDisk, withDisk } from "../system/files/disk.js";
import { below, errorOf, missOf, spellings, statOn } from "../system/files/lookup.js";
import { remoteAt } from "../system/files/mount-table.js";
import type { ClosedPlaces } from "./closed-places.js";
import { respelled, treeAt } from "./gate.js";

const LONGEST_NAME = 255;
/** Linux allows 4,095 bytes. The rest is room for what is kept beside a file. */
const LONGEST_PATH = 3800;

/** A place that this visitor may write to. */
export interface Place {
  /** Its URL path, with no slash at the end. */
  readonly path: string;
  /** Its path on disk, with no link anywhere in it. */
  readonly real: string;
  /** What lay there when it was judged. */
  readonly stats: Stats | undefined;
  /** The mount's own folder. */
  readonly top: ResolvedFile;
}

const closed = (): HttpError => new HttpError(403, "Nothing may be written under this name.");

function checkName(name: string): void {
  if (/[\p{Cc}\p{Cs}]/u.test(name))
    throw new HttpError(400, "A name must be in UTF-8, and hold no control character.");
  // With one of these, a name that ends in .exe can be shown as ending in .pdf.
  if (/[\u202a-\u202e\u2066-\u2069]/.test(name))
    throw new HttpError(400, "A name may hold no character that overrides the direction of its text.");
  if (nameBytes(name).length > LONGEST_NAME)
    throw new HttpError(400, `A name is longer than the limit of ${LONGEST_NAME} bytes.`);
}

/** Has the guards judge this very request, method and all, as if it were for `path`. */
async function authorizeAt(request: ServerRequest, guards: readonly Guard[], path: string): Promise<void> {
  if (guards.length === 0) return;
  const encodedPath = encodePath(path);
  request.verdicts ??= new Map();
  const verdicts = new Map(
    [...request.verdicts].filter(([guard]) => !guard.perPath || path === request.path),
  );
  const { current } = request;
  const subject = Object.assign(request.derive(encodedPath, true), { path, encodedPath, current, verdicts });
  await authorize(subject, guards);
  request.identity ??= subject.identity;
  for (const [guard, verdict] of verdicts) if (!guard.perPath) request.verdicts.set(guard, verdict);
}

/** What lies in a real folder under a name, in any of its Unicode forms. */
function entryIn(folder: string, name: string): Pick<Place, "real" | "stats"> | undefined {
  for (const real of spellings(name).map((spelling) => posix.join(folder, spelling))) {
    const remote = remoteAt(real);
    let isLink: boolean;
    try {
      isLink = callDisk(remote, "isLink", real);
    } catch (error) {
      if (missOf(error) === "missing") continue;
      throw errorOf("denied");
    }
    // A guard, or the way to a hidden file, may rest on a link.
    const stats = isLink ? "denied" : statOn(remote, real);
    if (typeof stats === "string") throw new HttpError(403, "A link or a special file cannot be changed.");
    return { real, stats };
  }
  return undefined;
}

/** Judges the writes to one mount. Each method throws a guard's refusal, or an `HttpError` that says why not. */
export class WriteGate {
  readonly #mount: Mount;
  readonly #tree: FileTree;
  readonly #closed: ClosedPlaces;
  readonly #prefix: string;

  constructor(mount: Mount, tree: FileTree, closedPlaces: ClosedPlaces) {
    this.#mount = mount;
    this.#tree = tree;
    this.#closed = closedPlaces;
    this.#prefix = mount.prefix.replace(/\/$/, "");
  }

  /** Applies the rules and the guards to a URL in a header, such as `Destination`, and gives the path it ends at. */
  async follow(visitor: HttpRequest, location: Location): Promise<string> {
    const request = asServerRequest(visitor);
    const { site } = request;
    const { locations, redirect } = applyRules(site.rules, location);
    if (redirect) throw new HttpError(403, "Nothing can be written at an address that is redirected.");
    const paths = locations.map(({ path }) => respelled(site, path));
    for (const path of paths) await authorizeAt(request, guardsAt(site, path), path);
    return paths.at(-1) ?? location.path;
  }

  /** The place of a URL path. Its folder must exist (409). */
  async place(visitor: HttpRequest, asked: string): Promise<Place> {
    const request = asServerRequest(visitor);
    const path = asked.replace(/\/$/, "");
    await authorizeAt(request, guardsAt(request.site, asked), asked);
    const { place, guards } = await withDisk(() => this.#find(request, path));
    await authorizeAt(request, guards, asked);
    await this.#pass(request, place);
    const entry = await withDisk(() => entryIn(posix.dirname(place.real), posix.basename(place.real)));
    if (!entry) checkName(posix.basename(path));
    return { ...place, ...entry };
  }

  /** The place of the folder that a URL path leads to, through a link or not, for what is to be put in it. */
  async folder(visitor: HttpRequest, asked: string): Promise<Place> {
    const request = asServerRequest(visitor);
    const path = asked.replace(/\/$/, "");
    const { top, folder } = await withDisk(() => this.#folderAt(request, path, path));
    await authorizeAt(request, folder.guards, asked);
    const place = { path, real: folder.real, stats: folder.stats, top };
    await this.#pass(request, place);
    return place;
  }

  /** Passes a place at `name` below another. Nothing need exist yet, and the caller must follow no link. */
  async passBelow(visitor: HttpRequest, above: Place, name: string): Promise<void> {
    const place = { ...above, path: above.path + name, real: above.real + name };
    await this.#pass(asServerRequest(visitor), place);
  }

  /** Whether a URL path is this mount's, and not a deeper one's. */
  owns(visitor: HttpRequest, path: string): boolean {
    return (
      isWithin(this.#prefix, path) &&
      treeAt(asServerRequest(visitor), path || "/", this.#mount) === this.#tree
    );
  }

  /** A name that all the mounts which can write to one file share, in all processes. */
  domainOf(visitor: HttpRequest, real: string): string {
    return asServerRequest(visitor).app.protectedPaths.writableAround(real) ?? this.#tree.root;
  }

  #nameOf(path: string): string {
    return path.slice(this.#tree.base.length);
  }

  /** What can be told from a URL path alone. */
  #checkPath(request: ServerRequest, path: string): void {
    if (!this.owns(request, path)) throw new HttpError(403, "This path belongs to another mount.");
    const rest = path.slice(this.#prefix.length);
    if (rest.includes("/.")) throw new HttpError(403, "A name that starts with a dot cannot be written.");
    if (this.#tree.excludes(this.#nameOf(path))) throw closed();
    // On Windows "\" starts a folder, ":" names a stream, a last dot or space is dropped, and "~1" is a short name.
    if (process.platform === "win32" && /[\\:]|[. ](?:\/|$)|~\d/.test(rest)) throw closed();
  }

  /** The folder at the URL path `at`, for a write to `path`. */
  #folderAt(request: ServerRequest, at: string, path: string): { top: ResolvedFile; folder: ResolvedFile } {
    this.#checkPath(request, path);
    const top = this.#tree.inspect(`${this.#nameOf(this.#prefix)}/`);
    if (typeof top === "string") throw closed();
    const folder = this.#tree.inspect(`${this.#nameOf(at)}/`);
    if (folder === "missing") {
      // A hidden folder is refused whether or not it exists.
      this.#guardsOn({ path, real: top.real + path.slice(this.#prefix.length), stats: undefined, top });
      throw new HttpError(409, "The folder that this would go in does not exist.");
    }
    if (typeof folder === "string" || !isWithin(top.real, folder.real)) throw closed();
    return { top, folder };
  }

  #find(request: ServerRequest, path: string): { place: Place; guards: readonly Guard[] } {
    const at = path === this.#prefix ? path : path.slice(0, path.lastIndexOf("/"));
    const { top, folder } = this.#folderAt(request, at, path);
    const name = path.slice(at.length);
    // A path is looked up in one Unicode form throughout, so a new name takes that of its folder.
    const asked = `${this.#nameOf(at)}/`;
    const form = folder.name === asked.normalize() ? "NFC" : "NFD";
    const real = posix.join(folder.real, folder.name === asked ? name : name.normalize(form));
    return { place: { path, real, stats: undefined, top }, guards: folder.guards };
  }

  #guardsOn({ real, top }: Place): Guard[] {
    const guards = this.#tree.guardsToWrite(real, top);
    if (typeof guards === "string") throw closed();
    if (real !== top.real && this.#closed.has(top.real, real))
      throw new HttpError(403, "The server could run or load a file of this name, so it cannot be written.");
    return guards;
  }

  /** Judges a place by the URL that was asked for and, where a link leads there, by the URL of its real path too. */
  async #pass(request: ServerRequest, place: Place): Promise<void> {
    if (nameBytes(place.real).length > LONGEST_PATH)
      throw new HttpError(400, `A path on disk would be longer than the limit of ${LONGEST_PATH} bytes.`);
    const { site } = request;
    const own = this.#prefix + below(place.top.real, place.real);
    const paths = new Set([place.path, own].map((path) => respelled(site, path)));
    for (const path of paths) this.#checkPath(request, path);
    const guards = await withDisk(() => this.#guardsOn(place));
    for (const path of paths) {
      const judged = `${path}/` === request.path ? request.path : path || "/";
      await authorizeAt(request, [...guardsAt(site, judged), ...guards], judged);
    }
  }
}
