import { realpath } from "node:fs/promises";
import { dirname, join, relative, sep } from "node:path";
import { fileCache, HttpError, type Logger, loadMask, type Mask, safeOpen } from "plexus-server";
import type { ImageMap, MapFile } from "./map.js";
import { parseMap } from "./parse.js";
import { mapName } from "./plexus.js";
import type { MaskShape } from "./shapes.js";

const LIMITS = { fileSize: 2 ** 20, totalSize: 16 * 2 ** 20 };
const MOST_FAULTS_LOGGED = 20;
const LONGEST_CHAIN = 8;

interface FoundMap {
  map: ImageMap;
  file: string;
}

function broken(cause: string): HttpError {
  return new HttpError(500, "This image map is broken. The server's log says why.", { cause });
}

/** Whether `file` is a regular file in `folder` that is no dotfile and no link out of it. */
async function isSafeIn(folder: string, file: string): Promise<boolean> {
  const segments = relative(folder, file).split(sep);
  if (segments[0] === "..") return false;
  try {
    await (await safeOpen(folder, `/${segments.join("/")}`)).close();
    return true;
  } catch (error) {
    if (error instanceof HttpError) return false;
    throw error;
  }
}

/** The maps of one mount, and the files that they name. Each is parsed, and its faults logged, once a change. */
export class MapStore {
  readonly read: (file: string) => MapFile;
  readonly #root: string;
  readonly #folders: readonly string[];
  readonly #log: Logger;
  readonly #reported = new WeakSet<MaskShape>();

  /** A map may name files in `root` and in `otherFolder`, and nowhere else. */
  constructor(root: string, otherFolder: string | undefined, log: Logger) {
    this.#root = root;
    this.#folders = otherFolder === undefined ? [root] : [root, otherFolder];
    this.#log = log;
    this.read = fileCache((bytes, file) => {
      const parsed = parseMap(bytes);
      for (const { line, message } of parsed.faults.slice(0, MOST_FAULTS_LOGGED)) {
        log.warn(`${file}:${line}: ${message}`);
      }
      const unlisted = parsed.faults.length - MOST_FAULTS_LOGGED;
      if (unlisted > 0) log.warn(`${file}: and ${unlisted} more bad lines`);
      return parsed;
    }, LIMITS);
  }

  /** Whether `file` is in the Plexus dialect, and has a map for this path. One that cannot be read has none. */
  hasName(file: string, path: string): boolean {
    try {
      const { maps } = this.read(file);
      return maps instanceof Map && maps.has(mapName(path));
    } catch {
      return false;
    }
  }

  /** The map in `file` for a request's path, at the end of any `config-file` lines. */
  async find(file: string, path: string, depth = 0): Promise<FoundMap | undefined> {
    const { maps } = this.#readForVisitor(file);
    const map = maps instanceof Map ? maps.get(mapName(path)) : maps;
    if (!map?.configFile) return map && { map, file };
    const { file: name, line, alone } = map.configFile;
    const place = `${file}:${line}`;
    if (!alone) throw broken(`${place}: config-file must be the only line for its NAME`);
    if (depth === LONGEST_CHAIN)
      throw broken(`${place}: more than ${LONGEST_CHAIN} config-file lines in a row`);
    const next = await this.#locate(name, file);
    if (next === undefined) throw broken(`${place}: ${this.#notFound(name)}`);
    const found = await this.find(next, path, depth + 1);
    if (!found) throw broken(`${place}: no line of ${next} starts with "${mapName(path)}"`);
    return found;
  }

  /** The mask that a line of `file` names. One that cannot be read is a bad line: logged once, and skipped. */
  async mask(shape: MaskShape, file: string, line: number): Promise<Mask | undefined> {
    try {
      const found = await this.#locate(shape.file, file);
      if (found === undefined) throw new Error(this.#notFound(shape.file));
      const mask = loadMask(found, shape.width, shape.height);
      this.#reported.delete(shape);
      return mask;
    } catch (error) {
      if (!this.#reported.has(shape)) this.#log.warn(`${file}:${line}: ${(error as Error).message}`);
      this.#reported.add(shape);
      return undefined;
    }
  }

  #readForVisitor(file: string): MapFile {
    try {
      return this.read(file);
    } catch (error) {
      throw broken(`cannot read the map ${file}: ${(error as Error).message}`);
    }
  }

  async #locate(name: string, mapFile: string): Promise<string | undefined> {
    const starts = name.startsWith("/") ? [this.#root] : [dirname(mapFile), this.#root];
    // A map comes by its real path, and the root may be a link that a deploy swaps.
    const folders = new Set([...this.#folders, await realpath(this.#root).catch(() => this.#root)]);
    for (const file of starts.map((start) => join(start, name))) {
      for (const folder of folders) if (await isSafeIn(folder, file)) return file;
    }
    return undefined;
  }

  #notFound(name: string): string {
    return `no readable "${name}" beside the map or in ${this.#root}; dotfiles and paths that lead out do not count`;
  }
}
