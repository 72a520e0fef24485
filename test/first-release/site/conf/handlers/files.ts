import { open, readFile, writeFile } from "node:fs/promises";
import {
  deduceContent, defineHandler, type FileSlice, fileCache, findFile, type Handler, indexDir, type Lock, loadMask,
  type Mask, pixel, Reply, rawFd, rawFile, region, retrieve, type SeizeOptions, type SiteFile, safeOpen, seize,
  walkFiles, wrapFd, wrapFile,
} from "plexus-server";

const sizeOf = fileCache((bytes) => bytes.length, { fileSize: 1024, totalSize: 4096 });
const summary = (file: SiteFile | undefined) => (file ? [file.path, file.type, file.stats.size] : []);

export default defineHandler({
  create(_, context) {
    const motd = context.resolve("../pages/motd.txt");
    const visits = context.resolve("../data/visits");
    const routes: Record<string, Handler> = {
      "/retrieve": (request) => retrieve(request, request.queryString),
      "/index": (request) => indexDir(request, "/packed/"),
      "/find": async (request) => summary(await findFile(request, request.queryString)),
      "/walk": async (request) => {
        const paths: string[] = [];
        for await (const { path } of walkFiles(request, "/notes")) paths.push(path);
        return paths.sort();
      },
      "/wrap": (request) => wrapFile(request, motd),
      "/safe": async (request) => {
        const file = await safeOpen(context.root, request.queryString);
        request.defer(() => file.close());
        return wrapFd(file, "text/x-safe");
      },
      "/raw": async (request) => {
        const file = await open(motd);
        request.defer(() => file.close());
        const start: FileSlice = { ...rawFile(motd), offset: 0, length: 4 };
        return new Reply([start, "|", rawFd(file)]);
      },
      "/facts": () => {
        const file = context.resolve("buoy.pbm");
        const mask: Mask = loadMask(file);
        return {
          size: sizeOf(motd),
          content: deduceContent(motd, { types: { ".txt": "application/x-motd" } }),
          mask: [mask.width, mask.height, pixel(mask, 0, 0), pixel(mask, 1, 0), region(file, 2, 2, 1, 1)],
        };
      },
      "/visit": async (request) => {
        await seize(visits, async () => writeFile(visits, `${Number(await readFile(visits, "utf8")) + 1}\n`));
        const reading: SeizeOptions = { shared: true, wait: true, timeout: 20_000, signal: request.signal };
        const lock: Lock = await seize(visits, reading);
        try {
          return await readFile(visits, { encoding: "utf8", signal: lock.signal });
        } finally {
          await lock.release();
        }
      },
    };
    return (request) => routes[request.rest]?.(request);
  },
});
