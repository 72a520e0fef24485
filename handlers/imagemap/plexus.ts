// Plexus's own `NAME keyword …`, where NAME is the request's path, so one file holds many maps.
import {
  type ImageMap,
  type Link,
  type MapFile,
  quote,
  readEach,
  readNumber,
  readUrl,
  type Statement,
} from "./map.js";
import { rectangle } from "./shapes.js";

const USAGE: Readonly<Record<string, string>> = {
  title: "TEXT",
  default: "URL",
  "config-file": "FILE",
  rect: "X Y WIDTH HEIGHT URL",
  bitmask: "FILE WIDTH HEIGHT URL",
};

export function isPlexusStatement({ text }: Statement): boolean {
  return Object.hasOwn(USAGE, text.split(/\s+/, 2)[1]?.toLowerCase() ?? "");
}

/** The key of a NAME or of a request's path, which may differ by a slash at either end. */
export function mapName(path: string): string {
  return path.replace(/^\/|\/$/g, "").normalize();
}

function readLink([url, ...label]: readonly string[], line: number): Link {
  return { target: readUrl(url), base: { url: "/" }, label: label.join(" ") || undefined, line };
}

function addStatement(map: ImageMap, word: string, operands: readonly string[], line: number): void {
  const keyword = word.toLowerCase();
  const usage = Object.hasOwn(USAGE, keyword) ? USAGE[keyword] : undefined;
  if (usage === undefined) {
    throw new SyntaxError(`expected title, default, config-file, rect or bitmask, not ${quote(word)}`);
  }
  if (operands.length < usage.split(" ").length) throw new SyntaxError(`expected NAME ${keyword} ${usage}`);
  const [file = ""] = operands;
  if (keyword === "title") map.title = operands.join(" ");
  else if (keyword === "default") map.onNoClick = readLink(operands, line);
  else if (keyword === "config-file") map.configFile = { file, line, alone: true };
  else if (keyword === "rect") {
    const [x = 0, y = 0, width = 0, height = 0] = operands.slice(0, 4).map(readNumber);
    map.areas.push({ ...readLink(operands.slice(4), line), shape: rectangle([x, y, x + width, y + height]) });
  } else {
    const [width = 0, height = 0] = operands.slice(1, 3).map(readNumber);
    map.areas.push({ ...readLink(operands.slice(3), line), shape: { kind: "mask", file, width, height } });
  }
}

export function parsePlexus(statements: readonly Statement[]): MapFile {
  const maps = new Map<string, ImageMap>();
  const faults = readEach(statements, ({ text, line }) => {
    const [name = "", keyword = "", ...operands] = text.split(/\s+/);
    const known = maps.get(mapName(name));
    const map = known ?? { areas: [] };
    addStatement(map, keyword, operands, line);
    if (known?.configFile) known.configFile.alone = false;
    maps.set(mapName(name), map);
  });
  return { maps, faults };
}
