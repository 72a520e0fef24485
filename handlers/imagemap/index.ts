import { dirname, join } from "node:path";
import {
  defineHandler,
  findFile,
  type Handler,
  type Html,
  HttpError,
  type HttpRequest,
  type MountContext,
  pixel,
  type Reply,
} from "plexus-server";
import { follow, menu } from "./answer.js";
import { findArea, readClick } from "./click.js";
import { NamedFiles } from "./named-files.js";
import type schema from "./options.js";
import { mapName } from "./plexus.js";
import { MapStore } from "./store.js";

/** Source maps have the same suffix, and stay ordinary files. */
function isMapPath(path: string): boolean {
  return /\.map$/i.test(path) && !/\.(?:[cm]?[jt]s|css|wasm)\.map$/i.test(path);
}

async function answer(request: HttpRequest, mapFile: string, store: MapStore): Promise<Reply | Html> {
  if (request.method !== "GET" && request.method !== "HEAD") {
    throw new HttpError(405, undefined, { headers: { allow: "GET, HEAD" } });
  }
  const found = await store.find(request, mapFile);
  if (!found) throw new HttpError(404, `No line of this map starts with "${mapName(request.path)}".`);
  const { map, file } = found;
  const click = readClick(request.queryString);
  if (!click) return map.onNoClick ? follow(map.onNoClick, request, file) : menu(map, request);
  const area = await findArea(map.areas, click, async (shape, line) => {
    const mask = await store.mask(request, shape, file, line);
    return mask !== undefined && pixel(mask, click.x, click.y);
  });
  const link = area ?? map.onMiss;
  return link ? follow(link, request, file) : menu(map, request);
}

function serveFolder(context: MountContext): Handler {
  const store = new MapStore(new NamedFiles(context), context.log);
  context.takeOnly(isMapPath);
  return async (request) => {
    const stored = await findFile(request, request.path);
    if (!stored || stored.encoding) throw new HttpError(404);
    // A name that is not UTF-8 comes as bytes, and `request.rest` spells it as text.
    const file = typeof stored.file === "string" ? stored.file : join(context.folder, request.rest);
    return answer(request, file, store);
  };
}

function serveFile(file: string, context: MountContext): Handler {
  const store = new MapStore(new NamedFiles(context, dirname(file)), context.log);
  try {
    store.read(file);
  } catch (error) {
    context.refuse("file", `cannot read the map: ${(error as Error).message}`);
  }
  context.takeOnly((path) => mapName(path) === mapName(context.mount) || store.hasName(file, path));
  return (request) => answer(request, file, store);
}

export default defineHandler<typeof schema>({
  create: ({ file }, context) =>
    file === undefined ? serveFolder(context) : serveFile(context.resolve(file), context),
});
