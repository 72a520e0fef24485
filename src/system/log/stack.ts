// Node's own use of source maps reads them all at start-up. Here one is read when a logged frame first needs it.
import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { resolve } from "node:path";
import { PACKAGE_FOLDER } from "../entries.js";

const BUNDLE = `${PACKAGE_FOLDER}dist/lib/`;
const maps = new Map<string, SourceMap>();

/** A line of a stack trace, with a place in the bundle replaced by its place in the source. */
export function sourceFrame(frame: string): string {
  const place = /(?<=[ (])plexus:([\w.-]+):(\d+):(\d+)(\)?)$/.exec(frame);
  if (!place) return frame;
  const [, name, line, column, end] = place;
  const file = BUNDLE + name;
  try {
    const map = maps.get(file) ?? new SourceMap(JSON.parse(readFileSync(`${file}.map`, "utf8")));
    maps.set(file, map);
    const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
    if (!("originalSource" in entry)) return frame;
    const source = resolve(BUNDLE, entry.originalSource);
    return `${frame.slice(0, place.index)}${source}:${entry.originalLine + 1}:${entry.originalColumn + 1}${end}`;
  } catch {
    return frame;
  }
}
