import { fileCache, HttpError, type HttpRequest, type Logger, loadMask, type Mask } from "plexus-server";
import { isDiskFailure, missOf, withDisk } from "../../src/internal.js";
import type { ImageMap, MapFile } from "./map.js";
import type { NamedFiles } from "./named-files.js";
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

/** A failure of the disk is no fault of the map, and becomes a 503. What `withDisk` throws to retry passes too. */
function rethrowDiskFailure(error: unknown): void {
  if (isDiskFailure(error) || !(error instanceof Error)) missOf(error);
}

/** The maps of one mount, and the files that they name. A file is parsed, and its faults logged, when it changes. */
export class MapStore {
  readonly read: (file: string) => MapFile;
  readonly #files: NamedFiles;
  readonly #log: Logger;
  readonly #reported = new WeakSet<MaskShape>();

  constructor(files: NamedFiles, log: Logger) {
    this.#files = files;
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
    } catch (error) {
      rethrowDiskFailure(error);
      return false;
    }
  }

  /** The map in `file` for a request's path, at the end of any `config-file` lines. */
  async find(request: HttpRequest, file: string, depth = 0): Promise<FoundMap | undefined> {
    const { path } = request;
    const { maps } = await this.#readForVisitor(file);
    const map = maps instanceof Map ? maps.get(mapName(path)) : maps;
    if (!map?.configFile) return map && { map, file };
    const { file: name, line, alone } = map.configFile;
    const place = `${file}:${line}`;
    if (!alone) throw broken(`${place}: config-file must be the only line for its NAME`);
    if (depth === LONGEST_CHAIN)
      throw broken(`${place}: more than ${LONGEST_CHAIN} config-file lines in a row`);
    const next = await this.#files.find(request, name, file);
    if (next === undefined) throw broken(`${place}: ${this.#files.notFound(name)}`);
    const found = await this.find(request, next, depth + 1);
    if (!found) throw broken(`${place}: no line of ${next} starts with "${mapName(path)}"`);
    return found;
  }

  /** The mask that a line of `file` names. One that cannot be read is a bad line: logged once, and skipped. */
  async mask(request: HttpRequest, shape: MaskShape, file: string, line: number): Promise<Mask | undefined> {
    const found = await this.#files.find(request, shape.file, file);
    try {
      if (found === undefined) throw new Error(this.#files.notFound(shape.file));
      const mask = await withDisk(() => loadMask(found, shape.width, shape.height));
      this.#reported.delete(shape);
      return mask;
    } catch (error) {
      rethrowDiskFailure(error);
      if (!this.#reported.has(shape)) this.#log.warn(`${file}:${line}: ${(error as Error).message}`);
      this.#reported.add(shape);
      return undefined;
    }
  }

  async #readForVisitor(file: string): Promise<MapFile> {
    try {
      return await withDisk(() => this.read(file));
    } catch (error) {
      rethrowDiskFailure(error);
      throw broken(`cannot read the map ${file}: ${(error as Error).message}`);
    }
  }
}
