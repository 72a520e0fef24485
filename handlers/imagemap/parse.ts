import { decodeText } from "plexus-server";
import { parseHtml } from "./html-areas.js";
import type { MapFile } from "./map.js";
import { parseNcsa } from "./ncsa.js";
import { isPlexusStatement, parsePlexus } from "./plexus.js";

const MOST_ENTRIES = 20_000;

function checkCount(count: number, entries: string): void {
  if (count > MOST_ENTRIES) throw new RangeError(`it has more than the limit of ${MOST_ENTRIES} ${entries}`);
}

/** Reads a map in whichever dialect it is. A bad line becomes a fault; only a limit throws. */
export function parseMap(bytes: Buffer): MapFile {
  const statements = decodeText(bytes)
    .split("\n")
    .map((text, index) => ({ text: text.trim(), line: index + 1 }))
    .filter(({ text }) => text !== "" && !text.startsWith("#"));
  if (statements[0]?.text.startsWith("<")) {
    const markup = decodeText(bytes, { markup: true });
    checkCount(markup.match(/<area/gi)?.length ?? 0, "areas");
    return parseHtml(markup);
  }
  checkCount(statements.length, "lines");
  // One line can fit both dialects, since a NAME may be `circle` and a URL may be `title`. So the dialect with more
  // lines wins, and a line that fits both counts for NCSA.
  const ncsa = parseNcsa(statements);
  const refused = new Set(ncsa.faults.map(({ line }) => line));
  const plexusVotes = statements.filter((each) => refused.has(each.line) && isPlexusStatement(each)).length;
  return plexusVotes > statements.length - refused.size ? parsePlexus(statements) : ncsa;
}
