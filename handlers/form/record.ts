import type { HttpRequest } from "plexus-server";
import type { SavedFile } from "./uploads.js";

/** Rises only if a key goes or changes its meaning. New keys may come within a version. */
const VERSION = 1;

/** JSON allows these in a string, but some readers end a line at them. */
const LINE_BREAKS = /[\x85\u2028\u2029]/g;

/** One line of the store. `fields` is already JSON. */
export function recordLine(
  id: string,
  request: HttpRequest,
  fields: string,
  files: readonly SavedFile[],
): Buffer {
  const { host, path, address, user = null } = request;
  const head = JSON.stringify({ version: VERSION, id, time: new Date(), host, path, address, user });
  const line = `${head.slice(0, -1)},"fields":${fields},"files":${JSON.stringify(files)}}\n`;
  return Buffer.from(
    line.replace(LINE_BREAKS, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}
